"""One round in, one plan out. The names here are all that a user's policy needs."""

from jitney.policies.charging.outlook import ChargingOutlook, ChargingStrategy
from jitney.policies.checking import check_plan
from jitney.policies.empty_cars.groups import best_routes
from jitney.policies.plan import Plan, Policy, PolicyError
from jitney.policies.rebalancing.outlook import Outlook, Rebalancer
from jitney.policies.round import Round
from jitney.policies.tables import Cars, Requests

__all__ = [
    "Cars", "ChargingOutlook", "ChargingStrategy", "Outlook", "Plan", "Policy", "PolicyError",
    "Rebalancer", "Requests", "Round", "best_routes", "check_plan",
]  # fmt: skip
