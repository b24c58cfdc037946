"""The runs of a calibration, made and kept as those of a study are."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jitney.maps.files.cache import digest
from jitney.maps.files.errors import InputError
from jitney.sim.calibration.service_log import ServiceLog
from jitney.sim.records.observed import RECORDED
from jitney.sim.scenario.keys import Scenario
from jitney.sim.studies.design import Variant
from jitney.sim.studies.jobs import Job, make_jobs
from jitney.sim.studies.session import Workers
from jitney.sim.studies.store import Store

USUAL_TRIALS = 70
_FILE = "requests.parquet"
_MOST_REQUESTS = 12_000  # in one trial, if the log has days to spare
_FEWEST_DAYS = 6
_REQUESTS_PER_PART, _MOST_PARTS = 500, 16

Rows = tuple[int, ...] | None
"""The `source_row` of each request to simulate, or None for all."""


def trial_parts(log: ServiceLog) -> list[Rows]:
    """The fitted days, dealt into parts that can be simulated side by side.

    Their number depends only on the log, so the result is the same with any number of workers.
    """
    if log.unit != "day":  # an hour depends on the one before, even if that is held out
        return [None]
    requests = log.requests[~log.requests["is_held_out"]]
    days = requests.drop_duplicates("unit").sort_values(["weekday", "unit"])["unit"].to_numpy()
    wanted = min(max(_FEWEST_DAYS, _MOST_REQUESTS * len(days) // len(requests)), len(days))
    days = days[np.linspace(0, len(days) - 1, wanted).round().astype(int)]
    sizes = requests["unit"][requests["unit"].isin(days)].value_counts().sort_index()
    most = np.clip(sizes.sum() // _REQUESTS_PER_PART, 1, min(len(days), _MOST_PARTS))
    parts: list[list[int]] = [[] for _ in range(2 ** int(np.log2(most)))]
    for day in sizes.sort_values(ascending=False, kind="stable").index:
        min(parts, key=len).extend(requests["source_row"][requests["unit"] == day])
    return [tuple(sorted(part)) for part in parts]


class Trials:
    """Simulates scenarios. With a store, a run that an earlier call finished is only read."""

    def __init__(
        self, workers: Workers, store: Store | None, advance: Callable[[int], object]
    ) -> None:
        self._workers, self._store, self._advance = workers, store, advance
        self.made = self.resumed = 0

    def run(self, scenarios: Sequence[Scenario], parts: Sequence[Rows]) -> list[pd.DataFrame]:
        """For each scenario, what became of the requests in all the parts. Each part has the next
        seed."""
        jobs = [_jobs(scenario, parts) for scenario in scenarios]
        by_key = {job.key: job for own in jobs for job in own}
        found = {key: table for key in by_key if (table := self._stored(key)) is not None}
        self.resumed += len(found)
        for done in self._workers.run([by_key[key] for key in by_key if key not in found], True):
            if not done.files:
                raise InputError(f"a run failed, so the calibration cannot go on: {done.error}")
            table = pd.read_parquet(
                io.BytesIO(done.files[_FILE]), columns=["source_row", *RECORDED]
            )
            if self._store:
                self._store.add(by_key[done.key], {_FILE: table.to_parquet(index=False)})
            found[done.key] = table
        self.made += len(scenarios)
        self._advance(min(self.made, USUAL_TRIALS - 1))
        return [pd.concat([found[job.key] for job in own], ignore_index=True) for own in jobs]

    def _stored(self, key: str) -> pd.DataFrame | None:
        try:
            return (
                pd.read_parquet(self._store.folder / "runs" / key / _FILE) if self._store else None
            )
        except (OSError, ValueError):
            return None


def _jobs(scenario: Scenario, parts: Sequence[Rows]) -> list[Job]:
    seeds = [(scenario.seed + number) % 2**63 for number in range(len(parts))]
    jobs = make_jobs(Variant("", {}, scenario, ""), seeds)
    return [
        replace(job, key=digest(job.key, rows)[:20], source_rows=rows, runs=USUAL_TRIALS)
        for job, rows in zip(jobs, parts, strict=True)
    ]
