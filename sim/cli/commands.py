"""The commands and their flags. Each imports what it needs only when it is called."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from jitney import sim

app = typer.Typer(
    help="Simulate ride-sharing on real roads. Try: jitney run helsinki",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Format(StrEnum):
    PARQUET = "parquet"
    CSV = "csv"


class Objective(StrEnum):
    TRAVEL_TIME = "travel_time"
    LATENCY = "latency"


Scenario = Annotated[
    str,
    Argument(
        help="A scenario file (TOML), or a built-in one: "
        "helsinki, grid, town, rail-town or manhattan."
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, as in fleet.count=8. May be repeated."
    ),
]
Folder = Annotated[
    Path | None, Option(help="The folder for the results; by default under results/.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of text.")]
Seeds = Annotated[int, Option(min=1, help="How often to repeat each run, with new random draws.")]
Workers = Annotated[
    int | None, Option(min=1, help="How many runs to make at once; by default one for each core.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
_POLICIES_HELP = (
    "Dispatch policies, separated by commas; jitney policies lists them. "
    'Each may have a label and options, as in "quick=reopt(effort=0.2)".'
)


def examples(*lines: str) -> str:
    """The end of a command's help. The backspace stops Click from rewrapping the lines."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"jitney {version('jitney')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(
    epilog=examples(
        "jitney run helsinki --report", "jitney run town --set fleet.count=8 --out eight-vans"
    )
)
def run(
    scenario: Scenario,
    settings: Settings = None,
    out: Folder = None,
    format: Annotated[
        Format, Option(help="With csv, each table is also written as a CSV file.")
    ] = Format.PARQUET,
    report: Annotated[bool, Option("--report", help="Also write report.html.")] = False,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Simulate one scenario."""
    from jitney.sim.cli import display
    from jitney.sim.plugins.registry import short_name
    from jitney.sim.records.folders import check_free
    from jitney.sim.records.result import RUN_FILES

    loaded = sim.load_scenario(scenario, _overrides(settings))
    if out is None:
        out = _unused_folder(f"{loaded.name}-{short_name(loaded.dispatch.policy)}", overwrite)
    check_free(out, RUN_FILES, overwrite)
    with _before_output(as_json):
        result = sim.run(loaded, progress=True)
    result.save(out, csv=format is Format.CSV, overwrite=overwrite)
    display.show_json(result.summary) if as_json else display.show_run(result)
    display.say(f"Saved in {out}")
    if report:
        display.say(f"Report: {sim.report(result, out / 'report.html')}")


@app.command(
    epilog=examples(
        "jitney compare helsinki --policies ca,batch --seeds 5",
        "jitney compare grid --policies batch,mine.py:MyPolicy",
    )
)
def compare(
    scenario: Scenario,
    policies: Annotated[str, Option(help=_POLICIES_HELP)] = "ma,ta,ca",
    seeds: Seeds = 1,
    baseline: Annotated[
        str | None, Option(help="The policy to compare the others with; by default the first.")
    ] = None,
    settings: Settings = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare policies on the same demand, fleet and traffic."""
    out = out or _default_folder(f"{sim.load_scenario(scenario).name}-compare")
    with _before_output():
        found = sim.compare(
            scenario, policies, _overrides(settings), seeds=seeds, baseline=baseline, out=out,
            workers=workers, scheduler=scheduler, progress=True,
        )  # fmt: skip
    _show_study(found, out)


@app.command(epilog=examples("jitney study fares", "jitney study sweep.toml --dry-run"))
def study(
    file: Annotated[
        str,
        Argument(
            help="A study file (TOML), or a built-in one: "
            "balance, speeds, round-length, fleet-size, fares or replace-bus."
        ),
    ],
    seeds: Annotated[
        int | None, Option(min=1, help="How many seeds to use, in place of the file's.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check and list the variants, but run none.")
    ] = False,
    settings: Settings = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run every variant of a study, or resume an interrupted one."""
    from jitney.sim.cli import display
    from jitney.sim.entry.comparing import read_study

    out = out or _default_folder(read_study(file)[0].name)
    with _before_output():
        found = sim.study(
            file, _overrides(settings), seeds=seeds, dry_run=dry_run, out=out, workers=workers,
            scheduler=scheduler, progress=True,
        )  # fmt: skip
    display.show_plan(found) if dry_run else _show_study(found, out)


@app.command(epilog=examples("jitney size town --served 0.9 --worst-hour 0.8 --seeds 5"))
def size(
    scenario: Scenario,
    served: Annotated[float, Option(help="The share of requests to serve, from 0 to 1.")] = 0.95,
    wait_mean_s: Annotated[
        float | None, Option(help="The longest acceptable mean wait, in seconds.")
    ] = None,
    wait_p95_s: Annotated[
        float | None,
        Option("--wait-p95-s", help="The wait, in seconds, that 95% of riders must not exceed."),
    ] = None,
    worst_hour: Annotated[
        float | None, Option(help="The share of requests to serve in every hour, from 0 to 1.")
    ] = None,
    worst_zone: Annotated[
        float | None, Option(help="The share of requests to serve in every zone, from 0 to 1.")
    ] = None,
    worse_off: Annotated[
        float | None,
        Option(help="The largest share of travellers who may be worse off than by transit alone."),
    ] = None,
    least_cost: Annotated[
        bool, Option("--least-cost", help="Find the cheapest fleet, overflow taxis included.")
    ] = False,
    operator: Annotated[
        str | None, Option(help="Size only this operator, while the others stay as they are.")
    ] = None,
    policies: Annotated[str | None, Option(help=_POLICIES_HELP)] = None,
    seeds: Seeds = 1,
    settings: Settings = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the smallest fleet that meets your service targets."""
    out = out or _default_folder(f"{sim.load_scenario(scenario).name}-size")
    with _before_output():
        found = sim.size(
            scenario, _overrides(settings), served=served, wait_mean_s=wait_mean_s,
            wait_p95_s=wait_p95_s, worst_hour=worst_hour, worst_zone=worst_zone,
            worse_off=worse_off, least_cost=least_cost, operator=operator, policies=policies,
            seeds=seeds, out=out, workers=workers, scheduler=scheduler, progress=True,
        )  # fmt: skip
    _show_study(found, out)


@app.command(
    epilog=examples(
        "jitney calibrate vans.toml --out fitted",
        "jitney calibrate vans.toml --set fleet.count=3 --hold-out 2024-03-18..2024-03-31",
    )
)
def calibrate(
    scenario: Annotated[str, Argument(help="A scenario whose demand.file is an operator's log.")],
    hold_out: Annotated[
        list[str] | None,
        Option(
            metavar="DAY",
            help="A day, or a span as FIRST..LAST, that only judges the fit. May be repeated. "
            "By default every third day.",
        ),
    ] = None,
    settings: Settings = None,
    out: Folder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a scenario to a real service's log, and test the fit."""
    from jitney.sim.cli import display
    from jitney.sim.cli.calibrating import show_calibration

    out = out or _default_folder(f"{sim.load_scenario(scenario).name}-calibrate")
    found = sim.calibrate(
        scenario, _overrides(settings), hold_out=hold_out, out=out, workers=workers,
        scheduler=scheduler, progress=True,
    )  # fmt: skip
    show_calibration(found)
    display.say(f"The fitted scenario is {out / 'scenario.toml'}; open {out / 'report.html'}")


@app.command(
    epilog=examples(
        "jitney solve round.json --policy optimal", "jitney solve helsinki --objective latency"
    )
)
def solve(
    source: Annotated[
        str, Argument(help="A round as a JSON file, or a scenario to treat as one round.")
    ],
    policy: Annotated[
        str | None,
        Option(help="The dispatch policy; by default the scenario's, or ca for a JSON file."),
    ] = None,
    objective: Annotated[Objective | None, Option(help="What to minimise.")] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, Option(help="A .csv or .parquet file, or a folder, for the routes.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Solve one dispatch round, and show its gap to the optimum."""
    from jitney.sim.cli import display
    from jitney.sim.records.folders import check_absent, check_writable, csv_bytes, write_file
    from jitney.sim.static.rounds import is_round_file

    if out and out.suffix not in (".csv", ".parquet"):
        out /= "routes.csv"
    if out:
        check_writable(out)
    if out and not overwrite:
        check_absent(out)
    chosen = {"dispatch.objective": objective.value} if objective else {}
    with _before_output(as_json):
        solution = sim.solve(source, _overrides(settings) | chosen, policy=policy)
    if out:
        routes = solution.routes
        write_file(
            out, csv_bytes(routes) if out.suffix == ".csv" else routes.to_parquet(index=False)
        )
        display.say(f"Routes: {out}")
    display.show_solution(solution, as_json, "" if is_round_file(source) else " s")


@app.command(epilog=examples("jitney plan town --effort 0.1", "jitney plan a4-40.txt --json"))
def plan(
    source: Annotated[str, Argument(help="A scenario, or a benchmark file such as Cordeau's.")],
    effort: Annotated[
        float | None, Option(help="How much to search; 2 is twice the default of 1.")
    ] = None,
    time_limit_s: Annotated[
        float | None,
        Option(help="Search for this many seconds. The plan may then differ each time."),
    ] = None,
    settings: Settings = None,
    out: Folder = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Plan drivers' timetables for a day that is known in advance."""
    from jitney.sim.cli.planning import scenario_of, show_day_plan

    changes = _overrides(settings)
    scenario = scenario_of(source, changes)
    if out is None and scenario:  # a benchmark's plan is saved only where it is asked to be
        out = _unused_folder(f"{scenario.name}-plan", overwrite)
    with _before_output(as_json):
        found = sim.plan(
            source, changes, effort=effort, time_limit_s=time_limit_s, out=out, overwrite=overwrite
        )
    show_day_plan(scenario, found, out, as_json)


@app.command(epilog=examples("jitney check town --set stops.spacing_m=300"))
def check(scenario: Scenario, settings: Settings = None, as_json: AsJson = False) -> None:
    """Show how a scenario and its files are read, without running it."""
    from jitney.sim.cli import display
    from jitney.sim.cli.checking import show_check

    with _before_output(as_json):
        checked = sim.check(scenario, _overrides(settings))
    display.show_json(checked.inputs) if as_json else show_check(checked)


@app.command(epilog=examples("jitney breakdown results/town-batch --by hour"))
def breakdown(
    folder: Annotated[Path, Argument(help="The folder of a run, comparison or study.")],
    by: Annotated[
        str, Option(help="Group by zone, destination_zone, hour, or a column of the requests.")
    ] = "zone",
    out: Annotated[Path | None, Option(help="Also write the table to this CSV file.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Show the share served and waits by zone, hour or group."""
    from jitney.sim.cli import display
    from jitney.sim.records.folders import csv_bytes, write_file

    table = sim.breakdown(folder, by)
    if out:
        display.say(f"Table: {write_file(out, csv_bytes(table), overwrite=overwrite)}")
    display.show_breakdown(table, by)


@app.command(epilog=examples("jitney report results/helsinki-batch --geojson routes.geojson"))
def report(
    folder: Annotated[Path, Argument(help="The folder of a run, comparison or study.")],
    out: Annotated[
        Path | None, Option(help="The file to write; by default report.html in the folder.")
    ] = None,
    geojson: Annotated[Path | None, Option(help="Also write a run's routes for GIS tools.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one HTML file that shows a result and opens offline."""
    if geojson:
        print(sim.routes_geojson(folder, geojson, overwrite=overwrite))
    print(sim.report(folder, out, overwrite=overwrite))


@app.command(epilog=examples("jitney init my_city.toml"))
def init(
    path: Annotated[Path, Argument(help="The file to write.")] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario to start from."""
    written = sim.init(path)
    print(f"Wrote {written}. Try: jitney run {written}")


@app.command(epilog=examples("jitney flex town.toml --out feed.zip --url https://example.org"))
def flex(
    scenario: Scenario,
    out: Annotated[Path, Option(help="The zip file to write.")] = Path("flex.zip"),
    url: Annotated[str | None, Option(help="The address of the agency's website.")] = None,
    start: Annotated[
        str | None, Option(metavar="DATE", help="The first day; by default the demand's, or today.")
    ] = None,
    end: Annotated[
        str | None, Option(metavar="DATE", help="The last day; by default a year later.")
    ] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a scenario's service as a GTFS-Flex feed."""
    changes = _overrides(settings)
    written = sim.write_flex(
        scenario, out, changes, url=url, start=start, end=end, overwrite=overwrite
    )
    print(f"Wrote {written}.")


@app.command(epilog=examples("jitney policies"))
def policies() -> None:
    """List the policies and their options."""
    from jitney.sim.cli import display

    display.show_policies(sim.policies())


@app.command("compile", epilog=examples("jitney compile"))
def compile_everything() -> None:
    """Compile all of Jitney now, so that no later command has to."""
    from jitney.sim.entry.compiling import compile_everything

    print(f"The compiled code is in {compile_everything()}")


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    from jitney.sim.scenario.loading import parse_settings

    return parse_settings(settings or [])


@contextmanager
def _before_output(as_json: bool = False) -> Iterator[None]:
    """Keep what a user's policy prints out of the JSON. A summary in text ends with the warning
    about refusals, so that is then not logged as well."""
    from jitney.sim.records.result_warnings import is_refusal_warning

    def is_shown(record: logging.LogRecord) -> bool:
        return as_json or not is_refusal_warning(record.getMessage())

    log = logging.getLogger("jitney")
    log.addFilter(is_shown)
    try:
        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            yield
    finally:
        log.removeFilter(is_shown)


def _default_folder(name: str) -> Path:
    return Path("results") / (re.sub(r"[^\w-]+", "_", name).strip("_")[:100] or "run")


def _unused_folder(name: str, overwrite: bool) -> Path:
    """The default folder or, if that exists, the first free one with a number added."""
    first = _default_folder(name)
    folders = (first.with_name(f"{first.name}-{n}") if n > 1 else first for n in count(1))
    return next(folder for folder in folders if overwrite or not folder.exists())


def _show_study(found: "sim.Study", out: Path) -> None:
    from jitney.sim.cli import display

    display.show_study(found)
    display.say(f"Saved in {out}; open {out / 'report.html'}")
    if display.show_failures(found):
        raise typer.Exit(1)
