"""Dispatch policies, which turn a round into a plan, and strategies for the rest of a service.

The names here are the public ones. Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jitney.policies.brokers.quotes import Broker, Quotes
    from jitney.policies.charging.outlook import ChargingOutlook, ChargingStrategy
    from jitney.policies.charging.slack import Slack
    from jitney.policies.charging.threshold import Threshold
    from jitney.policies.empty_cars.groups import best_routes
    from jitney.policies.empty_cars.nearest import Nearest
    from jitney.policies.exact.optimal import Optimal
    from jitney.policies.interface.checking import check_plan
    from jitney.policies.interface.places import Places
    from jitney.policies.interface.plan import Plan, Policy, PolicyError
    from jitney.policies.interface.round import Round
    from jitney.policies.interface.tables import Cars, Requests
    from jitney.policies.offers.logit import Logit
    from jitney.policies.offers.offers import Choice, Offers, Pricing
    from jitney.policies.online.anticipate import Anticipate
    from jitney.policies.online.batch import Batch
    from jitney.policies.online.insertion import Insertion
    from jitney.policies.online.insertions import Insertions
    from jitney.policies.online.reopt import Reopt
    from jitney.policies.paper.ca import Combined
    from jitney.policies.paper.ma import MatchAndAssign
    from jitney.policies.paper.ta import Transportation
    from jitney.policies.rebalancing.forecast import Forecast
    from jitney.policies.rebalancing.outlook import Outlook, Rebalancer
    from jitney.policies.rebalancing.reactive import Reactive
    from jitney.policies.refining.refined import Refined

__all__ = [
    "Anticipate", "Batch", "Broker", "Cars", "ChargingOutlook", "ChargingStrategy", "Choice",
    "Combined", "Forecast", "Insertion", "Insertions", "Logit", "MatchAndAssign", "Nearest",
    "Offers", "Optimal", "Outlook", "Places", "Plan", "Policy", "PolicyError", "Pricing", "Quotes",
    "Reactive", "Rebalancer", "Refined", "Reopt", "Requests", "Round", "Slack", "Threshold",
    "Transportation", "best_routes", "check_plan",
]  # fmt: skip

_HOMES = {
    "brokers.quotes": ("Broker", "Quotes"),
    "charging.outlook": ("ChargingOutlook", "ChargingStrategy"),
    "charging.slack": ("Slack",),
    "charging.threshold": ("Threshold",),
    "interface.checking": ("check_plan",),
    "empty_cars.groups": ("best_routes",),
    "empty_cars.nearest": ("Nearest",),
    "online.anticipate": ("Anticipate",),
    "online.batch": ("Batch",),
    "online.insertion": ("Insertion",),
    "online.insertions": ("Insertions",),
    "online.reopt": ("Reopt",),
    "exact.optimal": ("Optimal",),
    "offers.logit": ("Logit",),
    "offers.offers": ("Choice", "Offers", "Pricing"),
    "paper.ca": ("Combined",),
    "paper.ma": ("MatchAndAssign",),
    "paper.ta": ("Transportation",),
    "interface.places": ("Places",),
    "interface.plan": ("Plan", "Policy", "PolicyError"),
    "rebalancing.forecast": ("Forecast",),
    "rebalancing.outlook": ("Outlook", "Rebalancer"),
    "rebalancing.reactive": ("Reactive",),
    "refining.refined": ("Refined",),
    "interface.round": ("Round",),
    "interface.tables": ("Cars", "Requests"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
