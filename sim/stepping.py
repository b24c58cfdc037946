"""A run that its caller advances, one round at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from jitney.maps.jit.kernel import small_job
from jitney.policies.plan import Plan, PolicyError
from jitney.policies.rebalancing.outlook import Outlook
from jitney.policies.round import Round
from jitney.sim.engine.rounds import Moves, Plugins
from jitney.sim.engine.simulation import Simulation
from jitney.sim.plugins.imports import own_imports
from jitney.sim.progress import progress_bar
from jitney.sim.records.hindsight_label import LOOKED_AHEAD
from jitney.sim.records.result import Result
from jitney.sim.records.result_warnings import refusal_warning
from jitney.sim.records.saved_round import keep_round
from jitney.sim.records.summary import summarise
from jitney.sim.records.tables import make_tables
from jitney.sim.records.totals import totals_so_far
from jitney.sim.records.zones import zone_features
from jitney.sim.world.building import World, input_hashes


class Run:
    """It stands at a round, until `step` decides that round and goes on to the next."""

    _ending: tuple[float, dict[str, float]] | None = None  # time and totals, after unpickling

    def __init__(
        self, world: World, plugins: Plugins, *, even: bool = False, runs: int = 1,
        own_code: list[str] | None = None,
    ) -> None:  # fmt: skip
        self._world, self._is_small, self._own_code = world, world.is_small(runs), own_code or []
        self._inputs = world.describe() | {"hashes": input_hashes(world.scenario)}
        self._result: Result | None = None
        self._is_broken = self._looked_ahead = False
        self._furthest_s = [0.0]  # that any copy has come; they share the list
        with self._running():
            self._simulation = Simulation(world, plugins, even)
            self._simulation.advance()

    def __repr__(self) -> str:
        state = "done" if self.done else f"at {self.time_s:g} s"
        return f"<Run of {self._world.scenario.name!r}, {state}>"

    @property
    def done(self) -> bool:
        """Whether no round is left."""
        return bool(self._ending) or (self._simulation.rounds.view is None and not self._is_broken)

    @property
    def time_s(self) -> float:
        """Seconds since the scenario's start."""
        return self._ending[0] if self._ending else self._simulation.now_s

    @property
    def round(self) -> Round:
        """The round that is to be decided."""
        view = None if self.done else self._simulation.rounds.view
        if self._is_broken or view is None:
            raise RuntimeError(
                "this run stopped with an error. Go on from an earlier copy()."
                if self._is_broken
                else "this run is done. Call result()."
            )
        return view.round

    @property
    def outlook(self) -> Outlook:
        """The fleet before that round's plan. Its cars are the round's, in the same order."""
        _ = self.round
        with self._running():
            return self._simulation.rounds.outlook()

    @property
    def totals(self) -> dict[str, float]:
        """What has happened so far, warm-up included."""
        return dict(self._ending[1]) if self._ending else totals_so_far(self._simulation)

    def step(self, plan: Plan | None = None, moves: Moves | None = None) -> None:
        """None leaves it to the scenario's own policy or rebalancer.

        `moves` sends idle cars to nodes, unless the plan gives them riders; or it is a function
        that gets the outlook after the plan. After a faulty plan the round can be decided again.
        """
        with self._running():
            self._step(plan, moves)

    def copy(self) -> Self:
        """A run that goes on from here by itself, with copies of the plug-ins."""
        return self.__deepcopy__({})

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(vars(self))
        if not self.done:
            _ = self.round
            with self._running():
                twin._simulation = self._simulation.copy(memo)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """SimPy's processes cannot be pickled, so only what a finished run reports is kept."""
        if not self.done:
            raise TypeError(
                "a run that is not done cannot be pickled or sent to another process. Use copy() "
                "within this process, start the run in the other one, or pickle its result()."
            )
        self.result()
        kept = {name: value for name, value in vars(self).items() if name != "_simulation"}
        return kept | {"_ending": (self.time_s, self.totals)}

    def result(self, *, progress: bool = False) -> Result:
        """Leave any rounds that are left to the scenario's own plug-ins, and write the run up."""
        world, scenario = self._world, self._world.scenario
        if self._result is None:
            with (
                self._running(),
                progress_bar(scenario.name, len(world.requests), progress) as advance,
            ):
                while not self.done:
                    self._step(None, None)
                    advance(self._simulation.arrived)
            tables, inputs = make_tables(self._simulation), dict(self._inputs)
            summary = summarise(tables, scenario)
            if caution := refusal_warning(summary, scenario.dispatch.rebalancing):
                inputs["warnings"] = [*world.warnings, caution]
            if self._looked_ahead:
                inputs |= {"warnings": [*inputs["warnings"], _LOOKED_AHEAD], LOOKED_AHEAD: True}
            if self._simulation.was_steered:
                inputs["warnings"] = [*inputs["warnings"], _STEERED]
            zones = zone_features(world.demand.zones, world.roads)
            self._result = Result(scenario, *tables, summary, inputs, world.roads, zones)
        return self._result

    def _step(self, plan: Plan | None, moves: Moves | None) -> None:
        round, rounds = self.round, self._simulation.rounds
        chance = rounds.rng.bit_generator.state
        self._is_broken = True  # until the next round is reached
        try:
            rounds.close(plan, moves)
        except PolicyError as error:
            if rounds.view is None:
                raise
            self._is_broken, rounds.rng.bit_generator.state = False, chance
            raise PolicyError(f"{error}{keep_round(round, self._world.roads)}") from error.__cause__
        if plan is not None or moves is not None:
            self._simulation.was_steered = True
            self._looked_ahead |= self._furthest_s[0] > round.time_s
        self._simulation.advance()
        self._furthest_s[0] = max(self._furthest_s[0], self._simulation.now_s)
        self._is_broken = False

    @contextmanager
    def _running(self) -> Iterator[None]:
        with small_job(self._is_small), own_imports(self._own_code, fresh=False):
            yield


_STEERED = "Some plans or moves came from the caller, so the scenario alone will not repeat this."
_LOOKED_AHEAD = "The caller decided rounds after a copy of the run had shown what came later."
