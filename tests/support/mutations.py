"""Seeded damage to a sample file, to show that a reader gives a result or a clear error.

    path = tmp_path / "trips.csv"
    path.write_text(SAMPLE)
    check_mutations(read_trips, path, count=60)

For a longer search, set JITNEY_MUTATIONS to a factor on every count, such as 50.
"""

import json
import os
import random
import re
import signal
import traceback
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

from jitney.maps.files.errors import InputError

ODD_VALUES = (
    *(b"", b" ", b"nan", b"inf", b"-inf", b"-1", b"0", b"-0.0", b"0.5", b"-1e9", b"1e308"),
    *(b"1e999", b"1e-320", b"99999999999", b"9" * 30, b"1,5", b"1.2.3", b"1_0", b"0x1f"),
    *(b"text", b"true", b"null", b"12:75", b"1:2:3:4", b"2024-02-30", "²".encode(), "é".encode()),
)
ODD_JSON = (
    *(None, True, "", "text", "1", -1, 0, 0.5, 10**30, 1e308, float("nan"), float("inf")),
    *([], [[]], [None], ["text"], [1, 2, 3], {}, {"a": 1}),
)
STRAY_BYTES = (
    *(b"\0", b"\xff", b"\xc3", b"\xef\xbb\xbf", b"\r", b"\n", b"\t", b" "),
    *(b'"', b"'", b",", b";", b"<", b">", b"&", b"{", b"]", b"\\", b"-"),
)

_LINE = rb"[^\n]*\n"
_CELL = rb"[^,;\s]+[,;\t ]?"
_ATTRIBUTE = rb"""\s[\w:.-]+=(?:"[^"]*"|'[^']*')"""
# A lookahead, so that elements inside others are found too.
_ELEMENT = rb"(?s)(?=(?P<part><(?P<tag>[\w:]+)(?:[^<>]*/>|[\s>].*?</(?P=tag)>)))"
_NUMBER = rb"-?\d+(?:\.\d+)?"
_XML_VALUE = rb'(?<==")[^"]*(?=")|(?<=>)[^<>\n]+(?=</)'
_CELL_VALUE = rb"[^,;\s]+"
_PYTHON_WORDS = re.compile(
    r"Traceback|NoneType|object (has no|is not)|index out of range|values to unpack"
    r"|unsupported operand|unhashable type|invalid literal for"
)


class _Hang(BaseException):
    """Not an `Exception`, so that no reader catches it."""


def check_mutations(read, path, *, count=50, seed=0, pack=bytes, hang_s=60):
    """Assert that `read(path)` returns or raises a clear `InputError` for each mutation.

    `path` is a sound sample in a temporary folder. It is overwritten with each mutation and then
    restored, so `read` may also open it as one file of a folder. `read` may assert things about
    its result, such as that lengths are finite. `pack` turns the bytes into what is written, such
    as `gzip.compress`. A failure lists each distinct fault, and `seed=N, count=1` repeats one.
    Returns how many mutations gave a "result" and how many an "error".
    """
    sample = path.read_bytes()
    outcomes, faults = Counter(), {}
    try:
        path.write_bytes(pack(sample))
        read(path)  # a sample that is refused would make every mutation pass
        for each in range(seed, seed + count * int(os.environ.get("JITNEY_MUTATIONS", "1"))):
            change, data = mutate(sample, each)
            path.write_bytes(pack(data))
            os.utime(path, (each, each))  # a cache may go by a file's size and time
            try:
                with _deadline(hang_s):
                    outcomes[_outcome(read, path)] += 1
            except (Exception, _Hang) as error:
                place = _place(error)
                report = f"seed {each}, {change}\n    {error!r:.300}\n    at {place}"
                faults.setdefault((type(error), place), report)
    finally:
        path.write_bytes(sample)
    assert not faults, f"Mutations of {path.name} failed:\n" + "\n".join(faults.values())
    return outcomes


def mutate(sample, seed):
    """One change to the bytes, in words, and the changed bytes. It suits XML, JSON or a table."""
    rng = random.Random(seed)
    choices = _mutations_for(sample)
    while True:
        mutation, *arguments = rng.choice(choices)
        change, data = mutation(sample, rng, *arguments)
        if data != sample:
            return change, data


def _mutations_for(sample):
    """The mutations to draw from. Those that keep the syntax reach deeper, and are repeated."""
    choices = [(_truncate,), (_insert_bytes,), (_flip_bit,)]
    if b"\0" in sample:
        return [*choices, (_rearrange, rb"(?s).{1,8}")]
    choices += [(_rearrange, _LINE), *[(_replace, _NUMBER)] * 3]
    if sample.lstrip().startswith(b"<"):
        return choices + [
            (_rearrange, _ATTRIBUTE), (_rearrange, _ELEMENT), (_replace, _XML_VALUE)
        ] * 3  # fmt: skip
    try:
        json.loads(sample)
    except ValueError:
        return choices + [(_rearrange, _LINE), (_rearrange, _CELL), (_replace, _CELL_VALUE)] * 3
    return choices + [(_change_json,)] * 10


def _truncate(sample, rng):
    size = rng.randrange(len(sample))
    return f"cut to {size} bytes", sample[:size]


def _insert_bytes(sample, rng):
    at = rng.randrange(len(sample) + 1)
    return _splice(sample, (at, at), rng.choice(STRAY_BYTES))


def _flip_bit(sample, rng):
    at = rng.randrange(len(sample))
    return _splice(sample, (at, at + 1), bytes([sample[at] ^ 1 << rng.randrange(8)]))


def _replace(sample, rng, pattern):
    """Put an odd value, or another of the file's own values, in place of one."""
    spans = _spans(sample, pattern)
    other = sample[slice(*rng.choice(spans))]
    value = other if rng.random() < 0.2 else rng.choice(ODD_VALUES)
    return _splice(sample, rng.choice(spans), value)


def _rearrange(sample, rng, pattern):
    """Drop or double one part, or swap two."""
    spans = _spans(sample, pattern)
    span = rng.choice(spans)
    if rng.random() < 0.7:
        return _splice(sample, span, sample[slice(*span)] * rng.choice((0, 0, 2)))
    (a, b), (c, d) = sorted((span, rng.choice(spans)))
    if c < b:
        return "nothing", sample
    change = f"{sample[a:b][:60]!r} at byte {a} swapped with {sample[c:d][:60]!r} at byte {c}"
    return change, sample[:a] + sample[c:d] + sample[b:c] + sample[a:b] + sample[d:]


def _spans(sample, pattern):
    found = re.finditer(pattern, sample)
    return [match.span("part" if match.re.groups else 0) for match in found] or [(0, 0)]


def _splice(sample, span, new):
    start, end = span
    line = sample.count(b"\n", 0, start) + 1
    change = f"line {line}, byte {start}: {sample[start:end][:80]!r} became {new[:80]!r}"
    return change, sample[:start] + new + sample[end:]


def _change_json(sample, rng):
    """Drop, double or replace one value. Each depth is as likely, however long the lists are."""
    root = [json.loads(sample)]
    levels = [[(root, 0, "$")]]
    while deeper := [member for entry in levels[-1] for member in _members(*entry)]:
        levels.append(deeper)
    parent, key, where = rng.choice(rng.choice(levels[1:] * 5 + levels[:1]))
    draw = rng.random()
    if draw < 0.25 and parent is not root:
        del parent[key]
        change = "dropped"
    elif draw < 0.35 and parent is not root and isinstance(parent, list):
        parent.insert(key, parent[key])
        change = "doubled"
    else:
        parent[key] = rng.choice(ODD_JSON)
        change = f"became {parent[key]!r}"
    return f"{where} {change}", json.dumps(root[0]).encode()


def _members(parent, key, where):
    value = parent[key]
    keys = value if isinstance(value, dict) else range(len(value) if type(value) is list else 0)
    return [(value, inner, f"{where}[{inner!r}]") for inner in keys]


def _outcome(read, path):
    try:
        read(path)
    except InputError as error:
        if len(str(error).split()) < 4 or _PYTHON_WORDS.search(str(error)):
            raise
        return "error"
    return "result"


def _place(error):
    """The innermost line of Jitney that the error passed through, or else the innermost of all."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    own = [f for f in frames if {"maps", "policies", "sim"} & set(Path(f.filename).parts)]
    return "".join(f"{frame.filename}:{frame.lineno}" for frame in (own or frames)[-1:])


@contextmanager
def _deadline(seconds):
    def interrupt(*_):
        raise _Hang(f"no answer after {seconds} s")

    if not hasattr(signal, "SIGALRM"):  # Windows
        yield
        return
    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
