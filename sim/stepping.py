"""A run that its caller advances, one round at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from jitney.maps.files.errors import InputError, suggest
from jitney.maps.jit.kernel import small_job
from jitney.policies.interface.plan import Plan, PolicyError
from jitney.policies.interface.round import Round
from jitney.policies.rebalancing.outlook import Outlook
from jitney.sim.compiling.ahead import compile_ahead
from jitney.sim.engine.rounds import Moves, Plugins, Rounds
from jitney.sim.engine.simulation import Simulation
from jitney.sim.joint.records import make_records, running_totals
from jitney.sim.joint.simulation import JointSimulation
from jitney.sim.joint.world import JointWorld
from jitney.sim.plugins.imports import own_imports
from jitney.sim.progress import progress_bar
from jitney.sim.records.hindsight_label import LOOKED_AHEAD
from jitney.sim.records.result import Result
from jitney.sim.records.result_warnings import refusal_warning
from jitney.sim.records.saved_round import keep_round
from jitney.sim.records.zones import zone_features
from jitney.sim.scenario.whole import as_one
from jitney.sim.world.building import World
from jitney.sim.world.inputs import input_hashes
from jitney.sim.world.job_size import is_small


class Run:
    """A simulation that is paused at a dispatch round. `start` returns it.

    `step` decides the current round and advances to the next one. A run can be copied at any round,
    but it can be pickled only when it is done.

    Examples
    --------
    >>> from jitney import sim
    >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
    >>> run = sim.start(town, {"fleet.count": 2})
    >>> while not run.done:
    ...     run.step()
    >>> run.result().summary["served_share"]
    1.0
    """

    _final_state: tuple[float, dict[str, float]] | None = None  # time and totals, after unpickling

    def __init__(
        self, world: World | JointWorld, plugins: Plugins, *, even: bool = False, runs: int = 1,
        own_code: list[str] | None = None, progress: bool = False, operator: str | None = None,
    ) -> None:  # fmt: skip
        self._world, self._own_code = world, own_code or []
        self._is_small = is_small(world.plain_python_s, runs)
        if not self._is_small:
            compile_ahead([world.scenario], progress)
        self._inputs = world.describe() | {"hashes": input_hashes(world.scenario)}
        self._result: Result | None = None
        self._has_failed = self._looked_ahead = False
        self._furthest_s = [0.0]  # the latest time that any copy has reached; copies share it
        with self._running():
            self._simulation = _simulation(world, plugins, even, operator)
            self._simulation.advance()

    def __repr__(self) -> str:
        state = "done" if self.done else f"at {self.time_s:g} s"
        return f"<Run of {self._world.scenario.name!r}, {state}>"

    @property
    def done(self) -> bool:
        """Whether the run has ended, so that no round is left to decide."""
        return bool(self._final_state) or (
            not self._simulation.rounds.is_open and not self._has_failed
        )

    @property
    def time_s(self) -> float:
        """The simulated time, in seconds from the scenario's start."""
        return self._final_state[0] if self._final_state else self._simulation.now_s

    @property
    def round(self) -> Round:
        """The waiting requests and the cars of the current round, as a policy sees them.

        Raises
        ------
        RuntimeError
            If the run is done, or has stopped with an error.
        """
        rounds = self._open_rounds()
        with self._running():
            return rounds.snapshot.round

    @property
    def outlook(self) -> Outlook:
        """The fleet before the current round's plan, as a rebalancer sees it.

        It has the same cars as `round`, in the same order.

        Raises
        ------
        RuntimeError
            If the run is done, or has stopped with an error.
        """
        rounds = self._open_rounds()
        with self._running():
            return rounds.outlook()

    @property
    def totals(self) -> dict[str, float]:
        """Running totals from the start of the run, including the warm-up.

        `accepted`, `refused` and `declined` count requests. `wait_s` (seconds) and `revenue` sum
        the planned waits and the fares of the accepted requests. `distance_m` (metres) and
        `driving_cost` are those of the whole fleet. Among several operators, they are those of the
        one that you control.
        """
        return dict(self._final_state[1]) if self._final_state else running_totals(self._simulation)

    def step(self, plan: Plan | None = None, moves: Moves | None = None) -> None:
        """Decide the current round, and advance to the next one.

        Parameters
        ----------
        plan : Plan, optional
            New routes for the cars of `round`. By default the scenario's policy decides. An empty
            `Plan()` changes nothing.
        moves : dict or callable, optional
            A mapping from idle cars to the nodes that they should drive to, or a function that
            takes the `Outlook` after the plan and returns such a mapping. A car to which the plan
            gives riders is not moved. By default the scenario's rebalancer decides.

        Raises
        ------
        PolicyError
            If the plan or a move is invalid. After an invalid plan, the round can be decided again.
        RuntimeError
            If the run is done, or has stopped with an error.

        Examples
        --------
        >>> from jitney import sim
        >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
        >>> from jitney.policies import Batch
        >>> run = sim.start(town, {"fleet.count": 2})
        >>> run.step(Batch().plan(run.round))
        >>> run.totals["accepted"]
        1
        """
        with self._running():
            self._step(plan, moves)

    def copy(self) -> Self:
        """Make an independent copy, for trying a decision without changing this run.

        The copy meets the same future requests and traffic. If you advance a copy and then pass a
        plan or moves to a run that is behind it, that run's result has `sees_future`.

        Returns
        -------
        Run
            A run at the same round, with deep copies of the plug-ins.

        Examples
        --------
        >>> from jitney import sim
        >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
        >>> run = sim.start(town, {"fleet.count": 2})
        >>> trial = run.copy()
        >>> trial.step()
        >>> trial.totals["accepted"], run.totals["accepted"]
        (1, 0)
        """
        return self.__deepcopy__({})

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        clone = memo[id(self)] = object.__new__(type(self))
        vars(clone).update(vars(self))
        if not self.done:
            self._open_rounds()
            with self._running():
                clone._simulation = self._simulation.copy(memo)
        return clone

    def __getstate__(self) -> dict[str, Any]:
        """SimPy's processes cannot be pickled, so only what a finished run reports is kept."""
        if not self.done:
            raise TypeError(
                "a run that is not done cannot be pickled or sent to another process. Use copy() "
                "within this process, start the run in the other one, or pickle its result()."
            )
        self.result()
        kept = {name: value for name, value in vars(self).items() if name != "_simulation"}
        return kept | {"_final_state": (self.time_s, self.totals)}

    def result(self, *, progress: bool = False) -> Result:
        """Finish the run with the scenario's own plug-ins, and return its records.

        Parameters
        ----------
        progress : bool, default False
            Show a progress bar in a terminal or notebook.

        Returns
        -------
        Result
            The run's tables and summary metrics.

        Raises
        ------
        PolicyError
            If a plug-in fails in one of the remaining rounds.

        Examples
        --------
        >>> from jitney import sim
        >>> town = {"map": {"grid": {"rows": 4, "columns": 4}}, "demand": {"rate_per_h": 6}}
        >>> len(sim.start(town, {"fleet.count": 2}).result().cars)
        2
        """
        world, scenario = self._world, self._world.scenario
        if self._result is None:
            with (
                self._running(),
                progress_bar(scenario.name, len(world.requests), progress) as advance,
            ):
                while not self.done:
                    self._step(None, None)
                    advance(self._simulation.arrived)
            tables, summary, rides, journeys, lines = make_records(world, self._simulation)
            inputs = dict(self._inputs)
            if warning := refusal_warning(summary, as_one(scenario).dispatch.rebalancing):
                inputs["warnings"] = [*world.warnings, warning]
            if self._looked_ahead:
                inputs |= {"warnings": [*inputs["warnings"], _LOOKED_AHEAD], LOOKED_AHEAD: True}
            if self._simulation.was_steered:
                inputs["warnings"] = [*inputs["warnings"], _STEERED]
            zones = zone_features(world.demand.zones, world.roads)
            self._result = Result(
                scenario, *tables, summary, inputs, world.roads, zones, rides, journeys, lines
            )
        return self._result

    def _open_rounds(self) -> Rounds:
        if self._has_failed:
            raise RuntimeError("this run stopped with an error. Go on from an earlier copy().")
        if self.done:
            raise RuntimeError("this run is done. Call result().")
        return self._simulation.rounds

    def _step(self, plan: Plan | None, moves: Moves | None) -> None:
        rounds = self._open_rounds()
        rng_state = rounds.rng.bit_generator.state
        self._has_failed = True  # until the next round is reached
        try:
            rounds.close(plan, moves)
        except PolicyError as error:
            if not rounds.is_open:
                raise
            self._has_failed, rounds.rng.bit_generator.state = False, rng_state
            kept = keep_round(rounds.snapshot.round, self._world.roads)
            raise PolicyError(f"{error}{kept}") from error.__cause__
        if plan is not None or moves is not None:
            self._simulation.was_steered = True
            self._looked_ahead |= self._furthest_s[0] > self.time_s
        self._simulation.advance()
        self._furthest_s[0] = max(self._furthest_s[0], self._simulation.now_s)
        self._has_failed = False

    @contextmanager
    def _running(self) -> Iterator[None]:
        with small_job(self._is_small), own_imports(self._own_code, fresh=False):
            yield


def _simulation(
    world: World | JointWorld, plugins: Plugins, even: bool, operator: str | None
) -> Simulation | JointSimulation:
    names = [own.name for own in world.scenario.operator]
    if operator is not None and operator not in names:
        hint = suggest(operator, names) if names else "This scenario has no [[operator]]."
        raise InputError(f"no operator is named {operator!r}. {hint}")
    if isinstance(world, World):
        return Simulation(world, plugins, even)
    if len(world.worlds) == 1 and not world.plans:
        return Simulation(world.worlds[0], plugins.operators[0], even)
    return JointSimulation(world, plugins, even, 0 if operator is None else names.index(operator))


_STEERED = "Some plans or moves came from the caller, so the scenario alone will not repeat this."
_LOOKED_AHEAD = "The caller decided rounds after a copy of the run had shown what came later."
