"""The built-in rules by which a request finds its operator."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat

from jitney.maps.jit.compiled import Bools, Floats, Ints
from jitney.policies.brokers.quotes import NO_OPERATOR, Quotes
from jitney.policies.interface.plan import PolicyError


class InOrder:
    """Ask the operators in the order in which they are listed, until one serves the request."""

    def choose(self, quotes: Quotes) -> ArrayLike:
        return np.asarray(quotes.available.argmax(axis=1))


@dataclass(kw_only=True)
class BestOffer:
    """Give each request to the operator with the best quote.

    Parameters
    ----------
    by : str
        What is compared: "cost" (what the request adds to the operator's objective), "latency",
        "wait" or "fare".
    """

    by: Literal["cost", "latency", "wait", "fare"] = "cost"

    def choose(self, quotes: Quotes) -> ArrayLike:
        values = getattr(quotes, self.by if self.by == "fare" else f"{self.by}_s")
        is_best = _options(quotes) & (values == values.min(axis=1, keepdims=True))
        return _drawn(is_best.astype(float), quotes.draw)


@dataclass(kw_only=True)
class RidersChoose:
    """Each rider chooses among the operators' quotes, by a multinomial logit on fare and time.

    Parameters
    ----------
    value_of_time_per_h : float
        The money that an hour in a vehicle is worth to a rider.
    wait_weight : float
        How many seconds in a vehicle one second of waiting counts for.
    spread : float
        The saving, in money, that raises the odds of choosing an operator by a factor of e.
    """

    value_of_time_per_h: NonNegativeFloat = 12.0
    wait_weight: NonNegativeFloat = 2.0
    spread: PositiveFloat = 0.5

    def choose(self, quotes: Quotes) -> ArrayLike:
        has_quote = np.isfinite(quotes.latency_s)
        latency_s, wait_s, fare = np.where(
            has_quote, [quotes.latency_s, quotes.wait_s, quotes.fare], 0
        )
        cost = (
            fare + self.value_of_time_per_h * (latency_s + (self.wait_weight - 1) * wait_s) / 3600
        )
        is_option = _options(quotes)
        least = cost.min(axis=1, keepdims=True, where=is_option, initial=np.inf)
        return _drawn(is_option * np.exp(np.minimum(least - cost, 0) / self.spread), quotes.draw)


@dataclass(kw_only=True)
class OwnOperator:
    """Each rider is the customer of one operator, drawn at random, and asks no other.

    The draw is among the operators whose area, rules and vehicles allow the trip.

    Parameters
    ----------
    shares : list of float or None
        The operators' shares of the riders, in the order in which they are listed. By default they
        follow the sizes of the fleets. An operator with a share of 0 gets no riders.
    """

    shares: list[NonNegativeFloat] | None = None

    def has_customers(self, operators: tuple[str, ...]) -> Bools:
        """Whether each of these operators may be drawn."""
        shares = [1] * len(operators) if self.shares is None else self.shares
        if len(shares) != len(operators) or not any(shares):
            raise PolicyError(
                f"shares needs a value for each of {', '.join(operators)}, and one above 0"
            )
        return np.array(shares) > 0

    def choose(self, quotes: Quotes) -> ArrayLike:
        shares = quotes.cars if self.shares is None else np.array(self.shares)
        own = _drawn(quotes.eligible * shares.astype(float), quotes.draw)
        return np.where(quotes.available[np.arange(len(own)), own], own, NO_OPERATOR)


def _options(quotes: Quotes) -> Bools:
    """The operators with a quote. If there is none, one may still be asked in each round, since its
    policy may make room by changing the routes."""
    has_quote = np.isfinite(quotes.latency_s)
    is_first_try = ~quotes.has_failed.any(axis=1, keepdims=True)
    return np.where(
        has_quote.any(axis=1, keepdims=True), has_quote, quotes.available & is_first_try
    )


def _drawn(weights: Floats, draw: Floats) -> Ints:
    """A column for each row, with chances in proportion to the weights."""
    up_to = weights.cumsum(axis=1)
    is_past = up_to > draw[:, None] * up_to[:, -1:]
    return np.where(is_past.any(axis=1), is_past.argmax(axis=1), NO_OPERATOR)
