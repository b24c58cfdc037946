"""What `jitney calibrate` prints."""

from jitney.sim.calibration.forecast import error_header, error_rows
from jitney.sim.calibration.outcome import Calibration
from jitney.sim.cli.display import print_table
from jitney.sim.records.wording import input_lines
from jitney.sim.reporting.calibration_page import headline

_OF_THE_LOG = ("Demand", "Rows dropped", "Statuses", "Retries", "Period")


def _number(value: float | list[float]) -> str:
    if not isinstance(value, list):
        return f"{value:g}"
    return " to ".join(f"{end:g}" for end in sorted({min(value), max(value)}))


def show_calibration(found: Calibration) -> None:
    details = found._details
    print(f"{found.scenario.name}. {details.split}", headline(found), sep="\n")
    print_table([], [row for row in input_lines(details.inputs) if row[0] in _OF_THE_LOG], left=2)
    print_table(error_header(details.unit), error_rows(found.errors))
    print(f"The last two columns give the mean error of a single {details.unit}.")
    fitted = [
        (
            row["key"],
            _number(row["value"]),
            "a mean of " * isinstance(row["value"], list) + f"{row['low']:g} to {row['high']:g}",
        )
        for row in found.settings.dropna(subset="low").to_dict("records")
        if row["low"] < row["high"] or row["key"] == "fleet.count"
    ]
    if fitted:
        print_table(["Fitted", "Value", "Fits about as well"], fitted)
    print("", *details.verdicts, sep="\n")
    if details.questions:
        print("\nWhat the log cannot decide:", *(f"- {x}" for x in details.questions), sep="\n")
