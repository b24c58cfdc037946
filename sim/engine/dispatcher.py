"""Calls a policy, checks its plan, and says whose fault a failure is."""

import inspect
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from jitney.maps.jit.compiled import Records
from jitney.maps.jit.kernel import measure_compile_time
from jitney.policies.interface.checking import time_plan
from jitney.policies.interface.plan import Plan, Policy, PolicyError
from jitney.policies.interface.round import Round
from jitney.sim.plugins.registry import explain

ROUND_COLUMNS = {
    "time_s": float, "waiting": int, "cars": int, "empty_cars": int, "assigned": int,
    "travel_time_s": float, "latency_s": float, "solve_s": float,
}  # fmt: skip
CERTIFIED_COLUMNS = {"lower_bound": float, "gap": float, "weak_bound": bool}


def decide(
    policy: Policy, name: str, round: Round, certify: bool, given: Plan | None = None
) -> tuple[Plan, Records, dict[str, Any]]:
    """A checked plan, unless one is given the policy's; its timing; and its row of `rounds`."""
    started, is_asked = time.perf_counter(), round.static or len(round.waiting)
    with blame(f"policy {name}" if given is None else "the caller", policy, round.time_s):
        with measure_compile_time() as compiling_s:
            if (plan := given) is None:
                plan = policy.plan(round) if len(round.cars) and is_asked else Plan()
        solve_s = time.perf_counter() - started - max(compiling_s)
        outcome, timing = time_plan(round, plan)
    row: dict[str, Any] = {
        "time_s": round.time_s,
        "waiting": len(round.waiting),
        "cars": len(round.cars),
        "empty_cars": len(round.empty_cars),
        **outcome._asdict(),
        "solve_s": solve_s,
    }
    if certify:
        from jitney.policies.exact.certificate import certificate

        row |= certificate(round, plan, outcome)._asdict()
    reserved = ROUND_COLUMNS | CERTIFIED_COLUMNS
    row |= {f"note_{k}" if k in reserved else str(k): v for k, v in plan.notes.items()}
    return plan, timing, row


@contextmanager
def blame(who: str, plugin: object, time_s: float) -> Iterator[None]:
    """Turn whatever a plug-in raises into a `PolicyError` that names it and the round."""
    try:
        yield
    except PolicyError as error:
        raise PolicyError(
            f"{who}, in the round at {time_s:g} s: {str(error).rstrip('.')}."
        ) from error
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        file = getattr(inspect.getmodule(type(plugin)), "__file__", None)
        raise PolicyError(
            f"{who} failed in the round at {time_s:g} s: {explain(error, file)}"
        ) from error
