"""What the operators would offer for some requests, and the protocol of a broker."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from numpy.typing import ArrayLike

from jitney.maps.jit.compiled import Bools, Floats, Ints

NO_OPERATOR = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class Quotes:
    """The requests that need an operator, as a broker sees them. The engine makes the quotes.

    The tables have a row for each request and a column for each operator. A quote is the cheapest
    insertion of the request into the operator's routes as they were before the round, and changes
    nothing in them. It is infinite where the operator has no room, or is not `available`.

    Attributes
    ----------
    time_s : float
        The seconds since the scenario's start.
    operators : tuple of str
        The operators' names, in the order of the scenario.
    cars : array of int
        How many cars each operator has.
    id : array of int
        The request's row in the `requests` table of the results, or beside `[transit]` its ride's
        `id` in the `rides` table.
    draw : array of float
        The rider's own uniform random number from 0 to 1, which is the same in every round.
    eligible : table of bool
        Whether the operator's area, rules and vehicles allow the request at all.
    available : table of bool
        Whether it can be given the request now.
    has_failed : table of bool
        Whether it was given the request in this round and did not serve it. It is then not
        available.
    wait_s : table of float
        The quoted wait for the pick-up, in seconds.
    latency_s : table of float
        The quoted seconds from the requested time to the arrival.
    cost_s : table of float
        The seconds that the request would add to the operator's `dispatch.objective`.
    fare : table of float
        The quoted fare.

    Examples
    --------
    To test code that reads quotes, a stand-in with the fields that it uses is enough.

    >>> from types import SimpleNamespace
    >>> import numpy as np
    >>> quotes = SimpleNamespace(wait_s=np.array([[240, 90], [60, np.inf]]))
    >>> quotes.wait_s.argmin(axis=1).tolist()  # the operator that would come soonest
    [1, 0]
    """

    time_s: float
    operators: tuple[str, ...]
    cars: Ints
    id: Ints
    draw: Floats
    eligible: Bools
    available: Bools
    has_failed: Bools
    _ask: Callable[[], Floats] = field(repr=False)

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def _tables(self) -> Floats:
        """Quoting takes time, and some rules never look."""
        return self._ask()

    @property
    def wait_s(self) -> Floats:
        """The quoted wait for the pick-up, in seconds."""
        return self._tables[0, ...]

    @property
    def latency_s(self) -> Floats:
        """The quoted seconds from the requested time to the arrival."""
        return self._tables[1, ...]

    @property
    def cost_s(self) -> Floats:
        """The seconds that the request would add to the operator's `dispatch.objective`."""
        return self._tables[2, ...]

    @property
    def fare(self) -> Floats:
        """The quoted fare."""
        return self._tables[3, ...]


class Broker(Protocol):
    """The protocol of a broker: any class with a method `choose`.

    Each run gets its own instance. It is asked only about requests for which several operators are
    eligible, and is asked again if the chosen one fails to serve a request.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> import numpy as np
    >>> class Cheapest:
    ...     def choose(self, quotes):
    ...         has_quote = np.isfinite(quotes.fare).any(axis=1)
    ...         return np.where(has_quote, quotes.fare.argmin(axis=1), -1)
    >>> quotes = SimpleNamespace(fare=np.array([[4.0, 3.0], [np.inf, np.inf]]))
    >>> Cheapest().choose(quotes).tolist()  # with a stand-in for `Quotes`
    [1, -1]
    """

    def choose(self, quotes: Quotes) -> ArrayLike:
        """Choose an operator for each request.

        Parameters
        ----------
        quotes : Quotes
            The requests, and what each operator would offer.

        Returns
        -------
        array of int
            For each request, the column of an available operator, or -1 to let it wait for the
            next round.
        """
        ...
