"""First and later runs of a scenario as multiples of the demo, and the small runs in a minute."""

import re
import tempfile
from pathlib import Path
from statistics import median

from measure import SCENARIOS, flags, jitney, row, run

MANUAL = Path(__file__).resolve().parents[1] / "docs/planning-a-service.md"
BATCH = {"dispatch.policy": "batch"}
FIVE_MINUTES = {"demand.duration_s": 300, "fleet.count": 5}


def write_council(folder: Path) -> Path:
    """The scenario of the manual's page on planning a service, with its files."""
    for name, text in re.findall(
        r"<!-- file: (\S+) -->\n```\w+\n(.*?)```", MANUAL.read_text(), re.S
    ):
        (folder / name).write_text(text)
    return folder / "council.toml"


def first_and_later(scenario: object, demo_caches: Path) -> None:
    """The demo runs before each run, because the machine's speed drifts."""
    demos, runs = [], []
    with tempfile.TemporaryDirectory() as caches:
        for _ in range(3):
            demos.append(run("helsinki", {}, demo_caches))
            runs.append(run(scenario, BATCH, caches))
    name, compiled = Path(str(scenario)).name, sum("Compiling" in each.messages for each in runs)
    for clock in ("wall_s", "own_cpu_s"):
        demo_s = median(getattr(each, clock) for each in demos)
        times = (f"{s:.1f} s ({s / demo_s:.1f})" for s in (getattr(each, clock) for each in runs))
        row(name, clock, f"{demo_s:.1f} s", *times, f"{runs[0].cpu_s:.0f} s", compiled)


def runs_a_minute(scenario: object, settings: dict[str, object], seeds: int, caches: Path) -> None:
    """A whole study on all cores, with its start, its stored runs and its report."""
    study = jitney(
        "compare", scenario, "--policies=batch", f"--seeds={seeds}", *flags(settings), caches=caches
    )
    rates = (f"{60 * seeds / seconds:,.0f}" for seconds in (study.wall_s, study.cpu_s))
    row(Path(str(scenario)).name, seeds, *rates)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        council = write_council(folder)
        run("helsinki", {}, folder)
        row("scenario", "clock", "demo", "first", "second", "third", "CPU of first", "compiled")
        electric, peak = SCENARIOS / "town_electric.toml", SCENARIOS / "peak.toml"
        for scenario in ("helsinki", "town", electric, council, peak):
            first_and_later(scenario, folder)
        everything = jitney("compile", caches=folder)
        print(f"jitney compile: {everything.wall_s:.0f} s, and {everything.cpu_s:.0f} s of CPU")
        row("study of", "runs", "runs a minute", "runs a minute of CPU")
        runs_a_minute("helsinki", FIVE_MINUTES, 1000, folder)
        runs_a_minute("helsinki", {}, 200, folder)
        runs_a_minute(council, {}, 50, folder)
