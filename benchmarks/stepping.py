"""What stepping, the environments and a policy built from parts cost. Needs Gymnasium."""

import logging
import os
import time

import gymnasium
from measure import SCENARIOS, row

import jitney.sim.environments  # noqa: F401
from jitney import sim
from jitney.policies import Insertions

PEAK, BATCH = SCENARIOS / "peak.toml", {"dispatch.policy": "batch"}


class Prompt:
    """The manual's example."""

    def plan(self, round):
        found = Insertions(round)
        while len(rows := found.best(found.cost + 0.5 * found.pickup_s)):
            found.apply(rows)
        return found.plan()


def cpu_s(*works) -> list[float]:
    """For each, the least of five turns, after one that loads the code."""
    spent = [[] for _ in works]
    for _ in range(6):
        for work, own in zip(works, spent, strict=True):
            started = time.process_time()
            work()
            own.append(time.process_time() - started)
    return [min(own[1:]) for own in spent]


def stepped(scenario, even: bool) -> None:
    run = sim.start(scenario, BATCH, even=even)
    while not run.done:
        _ = run.round
        run.step()
    run.result()


def steps_per_s(name: str, scenario) -> float:
    """Whole episodes of random actions, with their resets."""
    env, steps = gymnasium.make(name, scenario=scenario, overrides=BATCH), []

    def episode() -> None:
        env.reset(seed=1)
        env.action_space.seed(1)
        steps.append(1)
        while not env.step(env.action_space.sample())[2]:
            steps[-1] += 1

    (seconds,) = cpu_s(episode)
    return steps[-1] / seconds


def measure(scenario) -> list[str]:
    whole_s, *others_s = cpu_s(
        lambda: sim.run(scenario, BATCH),
        lambda: stepped(scenario, False),
        lambda: stepped(scenario, True),
        lambda: sim.run(scenario, policy=Prompt),
    )
    names = ("Jitney/Rebalancing-v0", "Jitney/Pricing-v0")
    return [
        f"{whole_s:.2f} s",
        *(f"{own_s / whole_s:.2f}" for own_s in others_s),
        *(f"{steps_per_s(name, scenario):,.0f}" for name in names),
    ]


if __name__ == "__main__":
    os.environ["JITNEY_COMPILE"] = "always"  # or a small job runs partly as plain Python
    logging.disable(logging.WARNING)
    row("scenario", "whole", "stepped", "even", "from parts", "rebalancing", "pricing steps/s")
    for name, scenario in (("helsinki", "helsinki"), ("peak", PEAK)):
        row(name, *measure(scenario))
