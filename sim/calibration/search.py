"""The search for the settings that fit best, and for those that fit about as well.

Two steps alternate. The continuous parameters are tuned by SciPy's trust-region least squares. The
vehicles are whole numbers, but a period depends little on the others, so one trial with more of
them in every period and one with fewer show what each period needs.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from jitney.maps.jit.compiled import Floats, Ints
from jitney.sim.calibration.loss import Loss
from jitney.sim.calibration.model import Candidate, Model, scaled_to

_TUNING_TRIALS = 4
_FIRST_RADIUS = 2  # on the parameters' scales
_CHANGE_COST = (
    1000  # over the number of requests, this is about what chance adds to a period's loss
)
_FULL_CHANGE = math.log(1.5)
_FIRST_STEP, _FLEET_STEP = 0.3, 0.15  # as shares of the vehicles
_FLEET_STEPS = 2
_PROBES = (1, 2.5)
_PRIOR = 0.45  # the residual for each step away from a parameter's first value
_PROMISING = 3  # a fleet whose loss is within this factor of the best has its hours fitted too


class Search:
    """`tried` holds every candidate that was simulated, with its sums. `tuned` holds those whose
    continuous parameters were fitted to their vehicles."""

    def __init__(
        self, model: Model, loss: Loss, simulate: Callable[[Sequence[Candidate]], list[Floats]]
    ) -> None:
        self._model, self._loss, self._simulate = model, loss, simulate
        self.tried: dict[Candidate, Floats] = {}
        self.tuned: set[Candidate] = set()
        self.open_ends: list[int] = []  # the peaks beyond which no fleet was fitted
        self._jacobian: Floats | None = None

    def run(self) -> Candidate:
        """The best candidate, once the others around it have been tried too."""
        model, peak = self._model, self._model.count
        found = self._tune(self._staff(self._begin(), peak, step=_FIRST_STEP, rounds=4))
        found = self._refine(found, peak, rounds=2)
        if model.fits_vehicles and not peak:
            for direction in (-1, 1):
                self._try_other_fleets(found, direction)
        found = self._refine(self.best, peak, rounds=2)
        self._jacobian = None  # the slopes were measured far from here
        self._tune(found)
        self._probe()
        return self.best

    @property
    def best(self) -> Candidate:
        """Of those tried so far."""
        return min(self.tried, key=self.cost)

    def cost(self, candidate: Candidate) -> float:
        """The loss, and a little more to break ties in favour of plain settings: few changes in
        the number of vehicles during a day, and parameters near their first values."""
        vehicles = np.array(candidate.vehicles)
        changes = (self._change_cost(vehicles[x[:-1]], vehicles[x[1:]]) for x in self._days)
        return float((self._residuals(candidate) ** 2).sum() + sum(x.sum() for x in changes))

    def loss(self, candidate: Candidate) -> float:
        """How far a candidate that was tried is from the log."""
        return self._loss.value(self.tried[candidate])

    def is_as_good(self, candidate: Candidate) -> bool:
        """Whether the log cannot tell this candidate from the best."""
        return self._loss.is_as_good(self.tried[candidate], self.tried[self.best])

    @property
    def _days(self) -> list[list[int]]:
        return self._model.hours.days()

    def _evaluate(self, candidates: Sequence[Candidate]) -> list[Floats]:
        if new := [one for one in dict.fromkeys(candidates) if one not in self.tried]:
            self.tried |= dict(zip(new, self._simulate(new), strict=True))
        return [self.tried[candidate] for candidate in candidates]

    def _begin(self) -> Candidate:
        """Idle vehicles stay where they are, unless more of them would not cut the waits enough."""
        model, start = self._model, self._model.start
        now = np.array(start.vehicles)
        more = (now + _change(now, _FIRST_STEP) * model.fits_vehicles).clip(1, model.count)
        _, plenty = self._evaluate([start, start._replace(vehicles=tuple(more.tolist()))])
        if "dispatch.rebalancing" in model.stated or not self._loss.waits_too_long(plenty):
            return start
        self._evaluate([moving := start._replace(rebalances=True)])
        return min(start, moving, key=self.cost)

    def _residuals(self, candidate: Candidate) -> Floats:
        steps = self._scaled(candidate) - self._scaled(self._model.start)
        return np.append(self._loss.residuals(self._evaluate([candidate])[0]), _PRIOR * steps)

    def _scaled(self, candidate: Candidate) -> Floats:
        return np.array([one.scaled(getattr(candidate, one.name)) for one in self._model.free])

    def _moved(self, candidate: Candidate, steps: Floats) -> Candidate:
        scaled = zip(self._model.free, self._scaled(candidate) + steps, strict=True)
        return candidate._replace(**{one.name: one.at(x) for one, x in scaled})  # type: ignore[arg-type]

    def _room(self, candidate: Candidate) -> tuple[Floats, Floats]:
        """How many steps each parameter may go down and up."""
        ends = np.array([list(map(one.scaled, one.bounds)) for one in self._model.free])
        low, high = ends.T - self._scaled(candidate)
        return low, high

    def _promise(self, candidate: Candidate) -> float:
        """The cost that tuning should reach, by the slopes. More vehicles with longer stops would
        otherwise never get their chance."""
        if self._jacobian is None:
            return self.cost(candidate)
        residuals, room = self._residuals(candidate), self._room(candidate)
        low, high = np.clip(room, -_FIRST_RADIUS, _FIRST_RADIUS)
        tuned = lsq_linear(self._jacobian, -residuals, (low, high)).fun
        return self.cost(candidate) + float(tuned @ tuned - residuals @ residuals)

    def _refine(self, start: Candidate, peak: int | None, rounds: int) -> Candidate:
        """Try other vehicles by period, and tune the most promising."""
        staffed = self._staff(start, peak, step=0.1, rounds=rounds)
        rosters = [
            one
            for one in self.tried
            if one[1:] == start[1:] and max(one.vehicles) == max(staffed.vehicles)
        ]
        chosen = min(rosters, key=self._promise)
        return min(staffed, chosen if chosen == start else self._tune(chosen), key=self.cost)

    def _tune(self, start: Candidate) -> Candidate:
        """Least squares. Slopes cost a trial each and change slowly, so they are kept."""
        free, seen = self._model.free, [start]
        self._evaluate(seen)
        if not free:
            self.tuned.add(start)
            return start
        (low, high), no_steps = self._room(start), np.zeros(len(free))

        def residuals(steps: Floats) -> Floats:
            seen.append(self._moved(start, steps))
            return self._residuals(seen[-1])

        if self._jacobian is None:
            signs = np.where(high >= 1, 1.0, -1.0)
            self._evaluate([self._moved(start, steps) for steps in np.diag(signs)])
            around = np.array([residuals(steps) for steps in np.diag(signs)])
            self._jacobian = (around - residuals(no_steps)).T / signs
        slopes = self._jacobian

        def jacobian(_: Floats) -> Floats:
            return slopes

        least_squares(
            residuals,
            no_steps,
            jacobian,
            bounds=(low, high),
            method="dogbox",
            x_scale=_FIRST_RADIUS,
            max_nfev=_TUNING_TRIALS,
        )
        self.tuned.add(best := min(seen, key=self.cost))
        return best

    def _staff(self, start: Candidate, peak: int | None, *, step: float, rounds: int) -> Candidate:
        """Change the vehicles period by period. With `peak`, that stays the largest number."""
        if not self._model.fits_vehicles:
            return start
        best = start
        for _ in range(rounds):
            now = np.array(best.vehicles)
            change = _change(now, step)
            options = np.array([now, now - change, now + change]).clip(1, peak)
            around = [best._replace(vehicles=tuple(row)) for row in options.tolist()]
            losses = np.array(list(map(self._loss.by_period, self._evaluate(around))))
            chosen = self._cheapest_paths(options, losses)
            if peak and chosen.max() < peak:
                chosen[now == peak] = peak
            around.append(best._replace(vehicles=tuple(chosen.tolist())))
            self._evaluate(around)
            allowed = [one for one in around if not peak or max(one.vehicles) == peak]
            for one in set(around) - set(allowed) if self._model.count else ():
                del self.tried[one]  # it is not the fleet that the scenario states
            before, best = best, min(allowed, key=self.cost)
            if best == before and change.max() == 1:
                break
            step *= 0.5 if best == before else 0.75
        return best

    def _cheapest_paths(self, options: np.ndarray, losses: Floats) -> np.ndarray:
        """One option for each period, at the least loss and cost of changes (Viterbi's method)."""
        chosen = options[0].copy()
        for run in self._days:
            costs, paths = losses[:, run[0]], [[k] for k in range(len(options))]
            for period in run[1:]:
                before, after = options[:, period - 1, None], options[:, period]
                steps = costs[:, None] + self._change_cost(before, after)
                costs = steps.min(0) + losses[:, period]
                paths = [[*paths[source], k] for k, source in enumerate(steps.argmin(0))]
            chosen[run] = options[paths[int(costs.argmin())], run]
        return np.asarray(chosen)

    def _change_cost(self, before: np.ndarray, after: np.ndarray) -> Floats:
        size = np.minimum(np.abs(np.log(after / before)) / _FULL_CHANGE, 1)
        return np.asarray(size * _CHANGE_COST / self._loss.request_count)

    def _try_other_fleets(self, start: Candidate, direction: int) -> None:
        """Fit smaller or larger fleets in turn, for as long as they do about as well."""
        found = start
        for _ in range(_FLEET_STEPS):
            peak = max(found.vehicles)
            peak += direction * max(1, round(peak * _FLEET_STEP))
            if peak < 1:
                return
            fleets = [scaled_to(found.vehicles, peak)]
            if direction < 0:  # the extra vehicles may matter little, or all hours may need fewer
                fleets.append(tuple(min(count, peak) for count in found.vehicles))
            tuned = [self._tune(found._replace(vehicles=x)) for x in dict.fromkeys(fleets)]
            found = min(tuned, key=self.cost)
            if self.cost(found) < _PROMISING * (self.cost(self.best) + 1):
                found = self._refine(found, peak, rounds=1)
            if not self.is_as_good(found):
                return
        self.open_ends += [peak] * (peak > 1)

    def _probe(self) -> None:
        """Move each parameter away from the best, in both directions, until the fit is worse."""
        best, axes = self.best, np.eye(len(self._model.free))
        moves = [*axes, *-axes]
        for distance in _PROBES:
            equals = [
                self._scaled(x) - self._scaled(best) for x in self.tried if self.is_as_good(x)
            ]
            unknown = [move for move in moves if (equals @ move).max() < distance]
            self._evaluate([self._moved(best, distance * move) for move in unknown])
            probes = [self._moved(best, distance * move) for move in moves]
            moves = [
                move
                for move, probe in zip(moves, probes, strict=True)
                if probe not in self.tried or self.is_as_good(probe)
            ]


def _change(vehicles: Ints, share: float) -> Ints:
    return np.asarray(np.rint(vehicles * share).clip(1), np.int64)
