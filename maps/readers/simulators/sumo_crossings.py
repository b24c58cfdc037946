"""The drive across a SUMO junction, from the end of one edge to the start of the next."""

from collections import defaultdict
from statistics import fmean

from jitney.maps.files.xml_reader import Element
from jitney.maps.readers.simulators.simulator_links import SimulatorLink

_U_TURNS = ("t", "T")


class Crossings:
    """Gathers internal lanes and connections, in any order."""

    def __init__(self) -> None:
        self._lanes: dict[str, tuple[float, float]] = {}  # metres and seconds
        self._next: dict[str, str] = {}  # a turn that must give way is two lanes
        self._turns: dict[str, list[tuple[str, bool]]] = defaultdict(list)

    def add_lane(self, lane: Element) -> None:
        """Record an internal lane that a taxi may use."""
        length_m, speed_mps = lane.number("length", 0), lane.number("speed", 0)
        if speed_mps and (name := lane.get("id")):
            self._lanes[name] = length_m, length_m / speed_mps

    def add_connection(self, connection: Element) -> None:
        """Record a connection. One without a `via` lane takes no time."""
        if via := connection.get("via"):
            edge = connection.required("from")
            if edge.startswith(":"):
                self._next[f"{edge}_{connection.required('fromLane')}"] = via
            else:
                self._turns[edge].append((via, connection.get("dir") in _U_TURNS))

    def extended(self, edge: str, link: SimulatorLink) -> SimulatorLink:
        """The link plus the mean of its turns. U-turns count only if there is no other turn."""
        turns = [(via, u) for via, u in self._turns.get(edge, ()) if via in self._lanes]
        starts = [via for via, is_u_turn in turns if not is_u_turn] or [via for via, _ in turns]
        if not (starts and link.speed_mps):
            return link
        across_m, across_s = map(fmean, zip(*map(self._length_and_time, starts), strict=True))
        length_m, time_s = link.length_m + across_m, link.length_m / link.speed_mps + across_s
        return link._replace(length_m=length_m, speed_mps=length_m / time_s) if time_s else link

    def _length_and_time(self, lane: str) -> tuple[float, float]:
        passed: dict[str, tuple[float, float]] = {}
        while lane in self._lanes and lane not in passed:
            passed[lane] = self._lanes[lane]
            lane = self._next.get(lane, "")
        return sum(m for m, _ in passed.values()), sum(s for _, s in passed.values())
