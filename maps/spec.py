"""The `[map]` table of a scenario."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from jitney.maps.files.errors import suggest
from jitney.maps.files.limits import Limit
from jitney.maps.files.section import Section, Source
from jitney.maps.units import LengthUnit, SpeedUnit, TimeUnit

NODES = Limit(2_000_000, "nodes", "Use a smaller or simplified map.")
Speed = Annotated[float, Field(ge=0.5, le=500)]
MapColumn = Literal[
    "id", "x", "y", "from", "to", "length_m", "travel_time_s", "speed_kph", "maxspeed", "highway",
    "oneway", "allowed_uses", "car_allowed",
]  # fmt: skip
ROLES: tuple[str, ...] = get_args(MapColumn)


class GridSpec(Section):
    """A generated grid of streets."""

    rows: int = Field(default=20, ge=1)
    """Streets running east to west."""
    columns: int = Field(default=20, ge=1)
    """Streets running north to south."""
    block_m: float = Field(default=200, gt=0, le=100_000)
    """The distance between junctions."""
    one_way: bool = False
    """Make side streets one-way, in alternating directions."""
    arterial_every: int = Field(default=0, ge=0)
    """Make every nth street a faster two-way road; 0 for none."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        NODES.check(self.rows * self.columns, "the grid")
        return self


class MapSpec(Section):
    """Where the roads come from and how fast they are."""

    file: Source | None = None
    """GraphML, OSM XML or PBF, a MATSim or SUMO network, node-link JSON, or lines in a GeoPackage,
    shapefile or GeoJSON, as a path or URL; or a folder with `nodes.csv` and `edges.csv`, GMNS's
    tables, a shapefile or MATSim's `network.xml`."""
    nodes: Source | None = None
    """A table of nodes, used with `edges`."""
    edges: Source | None = None
    """A table of edges, used with `nodes`."""
    place: str | None = None
    """A place name to download from OpenStreetMap."""
    grid: GridSpec | None = None
    """Generate a grid."""
    bbox: tuple[float, float, float, float] | None = None
    """West, south, east, north in degrees. Cuts the map; alone, it is downloaded."""
    polygon: Source | None = None
    """A file of polygons to cut the map to."""
    speed_kph: Speed | None = None
    """One speed for every road, in place of the file's times and limits."""
    class_speeds_kph: dict[str, Speed] = Field(default_factory=dict)
    """Speeds by `highway` class for roads without a limit, in place of the defaults."""
    use_file_times: bool = True
    """Use the travel times and speeds in the file, where it has them, before speed limits."""
    symmetric: bool = False
    """Make every road two-way, as the paper's ratios need."""
    turn_restrictions: bool = True
    """Obey the turns that the map bans. A `symmetric` map has no banned turns."""
    drivable_only: bool = False
    """Hold a ready-made graph or table to the rules of raw OSM: drop footways, service roads and
    whatever is closed to taxis."""
    directed: bool | None = None
    """True if each edge is one direction as it stands; false if it is a street, two-way unless its
    `oneway` says otherwise. By default the file shows which."""
    length_unit: LengthUnit | None = None
    """The unit of the file's lengths: "m", "km", "ft" or "mi". By default the distances by air
    show which."""
    speed_unit: SpeedUnit | None = None
    """The unit of the file's speeds: "kph", "mph" or "mps"."""
    time_unit: TimeUnit | None = None
    """The unit of the file's travel times: "s", "min" or "h"."""
    crs: str | None = None
    """The coordinate system, such as "EPSG:32632", if the map does not state it."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Your names for the columns of tables or lines, or for a graph's attributes: `id`, `x`, `y`,
    `from`, `to`, `length_m`, `travel_time_s`, `speed_kph`, `maxspeed`, `highway`, `oneway`,
    `allowed_uses` and `car_allowed`. Set one of these, or any column's own name, to "" to ignore
    it."""
    encoding: str | None = None
    """The encoding of node and edge tables, if not Unicode."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of node and edge tables, where it is in doubt."""
    backend: Literal["auto", "matrix", "labels"] = "auto"
    """How shortest times are stored. It changes speed and memory, never results."""
    overpass_url: str | None = None
    """Another Overpass server for downloads."""
    nominatim_url: str | None = None
    """Another Nominatim server for place names."""

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role, name in columns.items():
            if name and role not in ROLES:
                raise ValueError(f"a column cannot be named as {role!r}. {suggest(role, ROLES)}")
        return columns

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.nodes is None) != (self.edges is None):
            raise ValueError("nodes and edges go together; give both")
        given = [key for key in ("file", "nodes", "place", "grid") if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each name a map; keep one")
        if self.bbox:
            west, south, east, north = self.bbox
            if not (-180 <= west < east <= 180 and -90 <= south < north <= 90):
                raise ValueError(f"bbox must be [west, south, east, north], not {list(self.bbox)}")
        return self
