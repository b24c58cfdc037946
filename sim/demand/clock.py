"""Times during a run, as seconds since 1970 UTC or, where there is no date, since midnight."""

from datetime import UTC, datetime, tzinfo

from jitney.maps.tabular.dates import DATED_FROM_S
from jitney.maps.tabular.times import DAY_S

__all__ = ["DATED_FROM_S", "local_time", "moment_s", "spell"]


def moment_s(moment: float | datetime, zone: tzinfo | None) -> float:
    """Seconds for `demand.start` or `demand.end`, which are local unless they state a zone."""
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or zone or UTC).timestamp()
    return moment


def local_time(seconds: float, zone: tzinfo | None) -> datetime:
    """What the local clock shows."""
    return datetime.fromtimestamp(seconds, (zone if seconds >= DATED_FROM_S else None) or UTC)


def spell(seconds: float, zone: tzinfo | None) -> str:
    """Format a time for a message."""
    if seconds < DATED_FROM_S:
        return f"{local_time(seconds, None):%H:%M:%S}" if seconds < DAY_S else f"{seconds:.0f} s"
    moment = local_time(seconds, zone)
    return (moment if zone else moment.replace(tzinfo=None)).isoformat(" ", "seconds")
