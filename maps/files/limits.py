"""Sizes past which Jitney refuses at once rather than exhaust the machine."""

from typing import NamedTuple

from jitney.maps.files.errors import InputError


class Limit(NamedTuple):
    """The most of something that is accepted."""

    most: int
    unit: str
    remedy: str

    def check(self, amount: float, subject: object) -> None:
        """Raise `InputError` if `subject` goes past the limit."""
        if amount > self.most:
            raise InputError(
                f"{subject}: {amount:,.0f} {self.unit} is past the limit of {self.most:,}. "
                f"{self.remedy}"
            )


NODES = Limit(2_000_000, "nodes", "Use a smaller or simplified map.")
MATRIX_NODES = Limit(25_000, "nodes in a full matrix", 'Set map.backend = "auto".')
MAP_BYTES = Limit(2 * 2**30, "bytes of map", "Cut an extract of the city, or use OSM PBF.")
UNPACKED_BYTES = Limit(32 * 2**30, "unpacked bytes", "Split the file, or convert it to Parquet.")
SHEET_BYTES = Limit(2 * 2**30, "unpacked bytes", "Save the sheet as CSV.")
TRIP_ROWS = Limit(30_000_000, "trips", "Cut a window with demand.start and demand.end.")
REQUESTS = Limit(10_000_000, "requests", "Shorten the period, or lower the rate or demand.scale.")
CARS = Limit(200_000, "cars", "Lower fleet.count.")
ROUNDS = Limit(5_000_000, "rounds", "Raise dispatch.round_s, or shorten the period or patience.")
STUDY_RUNS = Limit(100_000, "runs", "Use fewer seeds or values, or split the study.")
