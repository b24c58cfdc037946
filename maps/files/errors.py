"""The error for input that the user can correct."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches

FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """The error raised when a scenario, a file or an argument cannot be used.

    The message names the file, key or row at fault, and says how to correct it. It is a
    `ValueError`, so `except ValueError` catches it too.

    Examples
    --------
    >>> from jitney.sim import InputError, load_scenario
    >>> try:
    ...     load_scenario("missing.toml")
    ... except InputError as error:
    ...     print("missing.toml" in str(error))
    True
    """


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    choices = sorted(known)
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(choices)}."
