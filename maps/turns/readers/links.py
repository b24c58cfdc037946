"""Turn restrictions that name links: those of SUMO, MATSim and GMNS."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set

from jitney.maps.network.raw_map import RawMap
from jitney.maps.turns.restrictions import MALFORMED, MOST_EDGES, Ban


class Links:
    """Adds restrictions to a map. `names` has the id of each row of its file's links."""

    def __init__(self, raw: RawMap, names: Sequence[str]) -> None:
        self._found = raw.restrictions
        self._tail, self._head = raw.edges["from"].tolist(), raw.edges["to"].tolist()
        self._name = [names[row] for row in raw.source_rows.tolist()]
        self._edges: dict[str, list[int]] = defaultdict(list)  # two for a two-way link
        self._exits: dict[str, list[int]] = defaultdict(list)
        for edge, name in enumerate(self._name):
            self._edges[name].append(edge)
            self._exits[self._tail[edge]].append(edge)
        self._is_open = (raw.edges["closed"] == "").tolist()

    def paths(self, links: Sequence[str]) -> list[Ban]:
        """The ways to drive these links one after the other; none if they do not join."""
        paths: list[Ban] = [(edge,) for edge in self._edges.get(links[0], ())]
        for link in links[1:]:
            paths = [
                (*path, edge)
                for path in paths[:2]
                for edge in self._edges.get(link, ())
                if self._tail[edge] == self._head[path[-1]]
            ]
        return paths

    def junction(self, path: Ban) -> str:
        """The id of the node at which a path makes its first turn."""
        return str(self._head[path[0]])

    def forbid(self, links: Sequence[str]) -> None:
        """Add the restriction that these links may not be driven one after the other."""
        if not all(link in self._edges for link in links):
            self._found.add([])
        else:
            self._found.add((1 < len(links) <= MOST_EDGES and self.paths(links)) or MALFORMED)

    def allow_only(self, exits: Mapping[int, Set[int]]) -> None:
        """Add a restriction for each other turn that could follow each of these edges."""
        for edge, allowed in exits.items():
            for other in self._exits[self._head[edge]] if self._is_open[edge] else ():
                if other not in allowed and self._is_open[other]:
                    self._found.add([(edge, other)])

    def all_edges(self) -> Iterable[int]:
        """Every edge of the map."""
        return range(len(self._name))
