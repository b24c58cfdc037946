"""Size limits, above which Jitney refuses an input instead of running out of memory."""

from typing import NamedTuple

from jitney.maps.files.errors import InputError


class Limit(NamedTuple):
    """The largest accepted amount of something, with the advice to give when it is exceeded."""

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


MAP_BYTES = Limit(2 * 2**30, "bytes of map", "Cut an extract of the city, or use OSM PBF.")
UNPACKED_BYTES = Limit(32 * 2**30, "unpacked bytes", "Split the file, or convert it to Parquet.")
SHEET_BYTES = Limit(2 * 2**30, "unpacked bytes", "Save the sheet as CSV.")
