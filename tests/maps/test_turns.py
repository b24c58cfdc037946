"""Banned turns in every format, against a plain Dijkstra and cases worked by hand."""

import gzip
import io
import json
from itertools import product
from xml.etree import ElementTree

import numpy as np
import pyrosm
import pytest

from jitney.maps.backends.choice import travel_times
from jitney.maps.loading import load_roads
from jitney.maps.network.roads import Roads, on_sphere
from jitney.maps.shortest_paths.paths import path_edges, path_lengths
from jitney.maps.shortest_paths.walking import nearest_stops
from jitney.maps.spec import MapSpec
from jitney.sim import InputError
from support.plain_osm import piece_by_piece
from support.servers import serve
from support.turns import avoiding, legal_dijkstra, random_town, write_matsim

BACKENDS = ("matrix", "labels")


def plain_times(streets, step, origins, destinations):
    searches = (legal_dijkstra(streets, step, origin) for origin in origins)
    return np.array([[min(s[d].values(), default=np.inf) for d in destinations] for s in searches])


def table(roads, backend="auto"):
    return travel_times(roads, backend).table(*[np.arange(len(roads))] * 2)


def seconds(roads, origin, destination):
    nodes = roads.find([origin, destination])
    assert nodes.min() >= 0
    return round(float(travel_times(roads).between(*nodes)))


@pytest.mark.parametrize("seed", range(9))
def test_random_maps_against_a_plain_dijkstra(tmp_path, seed):
    places, streets, bans = random_town(seed, 3 + seed % 2, bans_per_street=0.5 + seed % 3)
    roads = load_roads(MapSpec(file=write_matsim(tmp_path / "map.xml", places, streets, bans)))
    ids, split, report = roads.ids.tolist(), roads.split, roads.report
    assert len(ids) + sum(report.nodes_dropped.values()) == len(places)
    assert report.edges + sum(report.edges_dropped.values()) == len(streets)
    assert report.turn_restrictions + sum(report.turn_restrictions_dropped.values()) == len(bans)
    kept = [(a, b, s) if a in ids and b in ids else (-1, -1, s) for a, b, s in streets]
    right = plain_times(kept, avoiding(bans), ids, ids)
    starts, ends = np.divmod(np.arange(len(split) ** 2), len(split))
    matrix, labels = (travel_times(roads, backend) for backend in BACKENDS)
    assert (matrix.between(starts, ends) == labels.between(starts, ends)).all()
    assert (table(roads, "matrix") == right).all() and (table(roads, "labels") == right).all()
    first, steps = path_edges(split.edges, labels.lookup, starts, ends)
    driven_m = np.diff(np.append(0, np.cumsum(split.edges.length_m[steps]))[first])
    assert driven_m == pytest.approx(10 * matrix.between(starts, ends))
    is_onward = np.ones(len(steps), bool)
    is_onward[first[:-1][np.diff(first) > 0]] = False
    assert not np.isin(split.tails[steps[is_onward]], roads.turns.stops).any()
    closure = matrix.shortest_times().table(*[np.arange(len(roads))] * 2)
    assert (closure <= right).all() and (closure <= closure[:, [1]] + closure[[1]]).all()


# Ways are named after their nodes. Node 5 is a crossing, and a long street leads from 6 to 2.
#   . 2 3
#   4 5 6
#   . 8 .
PLACES = {2: (0, 1), 3: (3, 3), 4: (-1, 0), 5: (0, 0), 6: (2, 0), 8: (0, -4)}
WAYS = {45: (4, 5), 56: (5, 6), 25: (2, 5), 58: (5, 8), 632: (6, 3, 2), 26: (2, 6)}
LEFT = [("way", 45, "from"), ("node", 5, "via"), ("way", 25, "to")]
DIRECT, BY_6 = 20, 52  # seconds from 4 to 2


def crossing(*relations, ways=WAYS, tags=None):
    """Overpass's elements. A unit of PLACES is 100 m, or 10 s."""
    degrees = 100 / 111_195
    nodes = [
        {"type": "node", "id": k, "lon": 10 + x * degrees, "lat": y * degrees}
        for k, (x, y) in PLACES.items()
    ]
    # The stubs make junctions of 2 and 6.
    nodes += [{"type": "node", "id": k, "lon": 10.01, "lat": k / 1000} for k in (12, 16)]
    streets = [
        {"type": "way", "id": k, "nodes": ends, "tags": {"highway": "residential"}}
        for k, ends in (ways | {212: (2, 12), 616: (6, 16)}).items()
    ]
    for street in streets:
        street["tags"] |= (tags or {}).get(street["id"], {})
    return nodes + streets + [
        {
            "type": "relation", "id": k, "tags": {"type": "restriction"} | tags,
            "members": [dict(zip(("type", "ref", "role"), m, strict=True)) for m in members],
        }
        for k, (members, tags) in enumerate(relations)
    ]  # fmt: skip


def as_xml(elements):
    root = ElementTree.Element("osm")
    for each in elements:
        plain = {key: str(each[key]) for key in ("id", "lon", "lat") if key in each}
        element = ElementTree.SubElement(root, each["type"], plain)
        for ref in each.get("nodes", ()):
            ElementTree.SubElement(element, "nd", ref=str(ref))
        for member in each.get("members", ()):
            ElementTree.SubElement(element, "member", {k: str(v) for k, v in member.items()})
        for key, value in each.get("tags", {}).items():
            ElementTree.SubElement(element, "tag", k=key, v=value)
    return ElementTree.tostring(root)


@pytest.fixture
def read(tmp_path):
    def call(content, **keys):
        path = tmp_path / "map"
        path.write_bytes(content.encode() if isinstance(content, str) else as_xml(content))
        return load_roads(MapSpec(file=path, speed_kph=36, **keys))

    return call


@pytest.mark.parametrize(
    ("members", "tags", "why"),
    [
        (LEFT, {"restriction": "no_left_turn"}, None),
        (LEFT, {"restriction": "no_left_turn", "except": "bicycle;hgv"}, None),
        (LEFT, {"restriction:motorcar": "no_left_turn"}, None),
        (LEFT, {"type": "restriction:motorcar", "restriction": "no_left_turn"}, None),
        (LEFT, {"restriction": "no_left_turn", "restriction:conditional": "none @ Su"}, None),
        ([("way", 58, "from"), *LEFT], {"restriction": "no_entry"}, None),
        ([*LEFT[:2], ("way", 56, "to")], {"restriction": "only_straight_on"}, None),
        (LEFT, {"restriction": "no_left_turn", "except": "bicycle; psv"}, "not for taxis"),
        (LEFT, {"restriction": "no_left_turn", "restriction:taxi": "none"}, "not for taxis"),
        (LEFT, {"restriction:hgv": "no_left_turn"}, "not for taxis"),
        (LEFT, {"type": "restriction:bus", "restriction": "no_left_turn"}, "not for taxis"),
        (LEFT, {"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, "conditional"),
        (LEFT, {"restriction": "no_left_turn", "hour_on": "7"}, "conditional"),
        (LEFT, {"restriction": "no_left_turn_on_red"}, "conditional"),
        (LEFT, {}, "malformed"),
        (LEFT, {"restriction": "left"}, "malformed"),
        (LEFT[:2], {"restriction": "no_left_turn"}, "malformed"),
        ([LEFT[0], ("node", 6, "via"), LEFT[2]], {"restriction": "no_left_turn"}, "malformed"),
        ([*LEFT, ("way", 56, "to")], {"restriction": "only_left_turn"}, "malformed"),
        ([*LEFT[:2], ("way", 9, "to")], {"restriction": "only_left_turn"}, "not on the roads kept"),
    ],
)
def test_which_relations_bind_a_taxi(read, members, tags, why):
    roads = read(crossing((members, tags)))
    assert (seconds(roads, 4, 2), seconds(roads, 2, 4)) == (DIRECT if why else BY_6, DIRECT)
    assert (seconds(roads, 4, 5), seconds(roads, 5, 2)) == (10, 10)
    report = roads.report
    assert report.turn_restrictions_dropped == ({why: 1} if why else {})
    assert report.turn_restrictions == (not why)
    assert [f"1 {why}" in w for w in report.warnings] == [True] * (
        why in ("conditional", "malformed")
    )


def test_a_car_turns_round_at_the_next_junction_unless_that_is_banned_too(read):
    ways = {way: ends for way, ends in WAYS.items() if way not in (632, 26)}
    no_left = (LEFT, {"restriction": "no_left_turn"})
    # The way through 6 is now one road, and no car turns round in the middle of a road.
    roads = read(crossing(no_left, ways=ways))
    assert seconds(roads, 4, 12) - seconds(roads, 5, 12) == 10 + 2 * 40
    back = [("way", 58, "from"), ("node", 8, "via"), ("way", 58, "to")]
    roads = read(crossing(no_left, (back, {"restriction": "no_u_turn"}), ways=ways))
    assert seconds(roads, 4, 12) - seconds(roads, 5, 12) > 200
    assert (seconds(roads, 4, 8), seconds(roads, 8, 4)) == (50, 50)  # it may still stop there


def test_a_ban_through_ways_binds_only_those_who_drive_all_of_it(read):
    ways = {way: ends for way, ends in WAYS.items() if way != 26} | {63: (6, 3), 32: (3, 2)}
    del ways[632]
    members = [("way", 56, "from"), ("way", 32, "via"), ("way", 63, "via"), ("way", 212, "to")]
    one_way = {25: {"oneway": "yes"}}
    plain = read(crossing(ways=ways, tags=one_way))
    roads = read(crossing((members, {"restriction": "no_right_turn"}), ways=ways, tags=one_way))
    assert sorted(roads.ids) == sorted(plain.ids)
    assert seconds(roads, 5, 12) > seconds(plain, 5, 12) + 60
    for ends in ((5, 2), (16, 12), (6, 12)):
        assert seconds(roads, *ends) == seconds(plain, *ends)
    only = read(crossing((members, {"restriction": "only_right_turn"}), ways=ways, tags=one_way))
    assert seconds(only, 5, 12) == seconds(plain, 5, 12)
    assert seconds(only, 5, 16) > seconds(plain, 5, 12)


def test_a_ban_at_a_bend_makes_it_a_junction(read):
    ways = {45: (4, 5), 56: (5, 6), 25: (2, 5), 63: (6, 3), 32: (3, 2)}
    members = [("way", 63, "from"), ("node", 3, "via"), ("way", 32, "to")]
    tags = {25: {"oneway": "yes"}}
    assert 3 not in read(crossing(ways=ways, tags=tags)).ids
    roads = read(crossing((members, {"restriction": "no_straight_on"}), ways=ways, tags=tags))
    assert roads.report.nodes_dropped["cut off by banned turns"] == 2  # 2 and the stub at it
    assert 3 in roads.ids and "Banned turns cut off 2" in roads.report.warnings[0]


def test_the_key_and_a_symmetric_map_turn_bans_off_and_walks_never_meet_them(read):
    elements = crossing((LEFT, {"restriction": "no_left_turn"}))
    roads, free = read(elements), read(elements, turn_restrictions=False)
    assert free.archive != roads.archive and free.split is free
    assert seconds(free, 4, 2) == seconds(read(elements, symmetric=True), 4, 2) == DIRECT
    assert (roads.ids == free.ids).all() and roads.report.edges == free.report.edges
    everywhere = np.ones(len(roads), bool), np.arange(len(roads)), 1e4, len(roads)
    assert np.array_equal(*(nearest_stops(each, *everywhere) for each in (roads, free)))
    with pytest.raises(ValueError, match="split"):
        path_lengths(roads.edges, travel_times(roads), *[np.arange(2)] * 2)


def test_json_and_downloads_have_the_bans_of_xml(read):
    elements = crossing((LEFT, {"restriction": "no_left_turn"}))
    assert seconds(read(json.dumps({"elements": elements})), 4, 2) == BY_6
    streets, relations = elements[:-1], elements[-1:]
    replies = [json.dumps({"elements": each}).encode() for each in (relations, streets)]
    with serve(lambda path: (200, replies.pop())) as (url, _):
        spec = MapSpec(bbox=(9.99, -0.01, 10.02, 0.02), overpass_url=url, speed_kph=36)
        assert seconds(load_roads(spec), 4, 2) == BY_6


def test_the_split_roads_are_drawn_along_the_streets():
    split = load_roads(MapSpec(file="builtin:helsinki")).split
    first, points = split.edge_lines()
    pieces_m = np.linalg.norm(np.diff(on_sphere(*points.T), axis=0), axis=1)
    along_m = np.append(0, np.cumsum(pieces_m))
    assert len(split) > split.report.nodes
    assert along_m[first[1:] - 1] - along_m[first[:-1]] == pytest.approx(split.edges.length_m)


def test_a_damaged_archive_is_refused(read):
    archive = read(crossing((LEFT, {"restriction": "no_left_turn"}))).archive
    for name in ("head", "first", "step", "first_step", "stops", "approach_junction"):
        arrays = dict(np.load(io.BytesIO(archive)))
        arrays[f"turns_{name}"][-1] = 10**6
        np.savez(buffer := io.BytesIO(), **arrays)
        with pytest.raises(ValueError, match="banned turns do not fit"):
            Roads.of(buffer.getvalue())


# A triangle of 100 m streets, each of which is a link in both directions.
CORNERS = {"a": (0, 0), "b": (100, 0), "c": (50, 87), "d": (200, 0)}
LINKS = ["ab", "ba", "bc", "cb", "ca", "ac", "bd", "db"]
TURNS = [(one, other) for one, other in product(LINKS, LINKS) if one[1] == other[0]]


def sumo(turns, extra="", links=LINKS):
    lanes = '<lane speed="10" length="100"/><lane allow="bus" speed="10" length="100"/>'
    parts = [f'<edge id="{k}" from="{k[0]}" to="{k[1]}">{lanes}</edge>' for k in links]
    parts += [f'<junction id="{k}" x="{x}" y="{y}"/>' for k, (x, y) in CORNERS.items()]
    parts += [f'<connection from="{a}" to="{b}" fromLane="0" toLane="0"/>' for a, b in turns]
    return f"<net>{''.join(parts)}{extra}</net>"


@pytest.mark.parametrize(
    ("connection", "right"),
    [
        ('fromLane="0" toLane="0"', 20),
        ('fromLane="1" toLane="0"', 30),
        ('fromLane="0" toLane="1"', 30),
        ('fromLane="0" toLane="0" disallow="passenger"', 30),
    ],
)
def test_a_sumo_turn_needs_a_connection_that_is_open_to_taxis(read, connection, right):
    others = [turn for turn in TURNS if turn != ("ab", "bd")]
    roads = read(sumo(others, f'<connection from="ab" to="bd" {connection}/>'))
    assert (seconds(roads, "a", "d"), seconds(roads, "d", "a")) == (right, 20)


def test_dead_ends_without_u_turns_stay_on_the_map(read):
    onward = [(one, other) for one, other in TURNS if one[0] != other[1]]
    assert sorted(table(read(sumo(onward)))[:, 0]) in ([0, 10, 10, 20], [0, 10, 20, 20])
    arms = [link for link in LINKS if "b" in link]  # no car can drive in a circle here
    onward = [turn for turn in onward if set(turn) <= set(arms)]
    for backend in BACKENDS:
        assert table(read(sumo(onward, links=arms)), backend).sum() == 6 * 10 + 6 * 20
    closed = '<connection from="ab" to="bc" disallow="all"/>'
    with pytest.raises(InputError, match=r"with its banned turns.*map\.turn_restrictions"):
        read(sumo([], closed, links=["ab", "bc", "ca"]))


@pytest.mark.parametrize(
    ("text", "right", "dropped"),
    [
        ('{"car": [["bd"]], "bus": [["bd"], ["bc"]]}', 30, {"not for taxis": 1}),
        ('{"car": [["bd"]], "taxi": []}', 20, {"not for taxis": 1}),
        ('{"car": [["ca"], [], ["xy"]]}', 20, {"malformed": 2, "not on the roads kept": 1}),
        ('{"car": ["bd"]}', 20, {"malformed": 1}),
        ("bd", 20, {"malformed": 1}),
    ],
)
def test_matsims_modes_and_faults(read, text, right, dropped):
    banned = f'<attributes><attribute name="disallowedNextLinks">{text}</attribute></attributes>'
    nodes = "".join(f'<node id="{k}" x="{x}" y="{y}"/>' for k, (x, y) in CORNERS.items())
    links = "".join(
        f'<link id="{k}" from="{k[0]}" to="{k[1]}" length="100" freespeed="10">'
        f"{banned * (k == 'ab')}</link>"
        for k in LINKS
    )
    roads = read(f"<network><nodes>{nodes}</nodes><links>{links}</links></network>")
    assert (seconds(roads, "a", "d"), roads.report.turn_restrictions_dropped) == (right, dropped)


def test_gmns_movements(tmp_path):
    def load(movements, link_id="link_id", **keys):
        tables = {
            "node": ["node_id,x_coord,y_coord", *(f"{k},{x},{y}" for k, (x, y) in CORNERS.items())],
            "link": [f"{link_id},from_node_id,to_node_id,directed,length"]
            + [f"{k},{k[0]},{k[1]},false,100" for k in LINKS[::2]],
            "movement": movements,
            "movement_tod": ["mvmt_tod_id,mvmt_id", "1,1"],
        }
        for name, lines in tables.items():
            (tmp_path / f"{name}.csv").write_text("\n".join(lines) + "\n")
        return load_roads(MapSpec(file=tmp_path, speed_kph=36, **keys))

    header = "mvmt_id,node_id,ib_link_id,ob_link_id,allowed_uses"
    assert seconds(load([header]), "a", "d") == 20
    assert seconds(load([header, "1,b,ab,bd,auto"]), "a", "d") == 20
    roads = load([header, "1,b,ab,bc,", "2,b,ab,bd,bus", "3,c,ab,bd,", "4,b,ab,none,"])
    assert (seconds(roads, "a", "d"), seconds(roads, "d", "a")) == (30, 20)
    assert roads.report.turn_restrictions == 2  # to d, and back to a
    assert roads.report.turn_restrictions_dropped == {"malformed": 2, "conditional": 1}
    for movements, link_id in ((["mvmt_id,ib_link_id", "1,ab"], "link_id"), ([header], "name")):
        with pytest.raises(InputError, match=r"link_id.*map\.turn_restrictions = false"):
            load(movements, link_id)
        assert len(load(movements, link_id, turn_restrictions=False)) == 4


def pbf_as_xml(path):
    reader = pyrosm.OSM(str(path), engine="in_memory", progress=False)
    nodes, pieces = reader.get_network("driving", nodes=True)
    names = {"highway", "oneway", "junction", "access", "motor_vehicle", "area"} & set(pieces)
    elements = [{"type": "node"} | row for row in nodes[["id", "lon", "lat"]].to_dict("records")]
    for row in pieces[["id", "u", "v", *names]].to_dict("records"):
        tags = {name: row[name] for name in names if isinstance(row[name], str)}
        elements.append(
            {"type": "way", "id": row["id"], "nodes": (row["u"], row["v"]), "tags": tags}
        )
    for members, tags in zip(reader._relations["members"], reader._relations["tags"], strict=True):
        rows = zip(members["member_id"], members["member_role"], strict=True)
        members = [{"ref": ref, "role": role} for ref, role in rows]
        elements.append({"type": "relation", "members": members, "tags": tags})
    return as_xml(elements)


def osm_step(content, pieces, junctions):
    """A history is the last piece and the last ways. Cars turn round only at junctions."""
    rules, ways = {}, {way for _, _, way in pieces}
    for relation in ElementTree.fromstring(content).iter("relation"):
        value = "".join(t.get("v") for t in relation.iter("tag") if t.get("k") == "restriction")
        refs = {member.get("role"): member.get("ref") for member in relation.iter("member")}
        if value and refs["to"] in ways:
            rules.setdefault(refs["from"], []).append((value[:3] == "no_", refs["via"], refs["to"]))

    def step(history, piece):
        node, head, way = pieces[piece]
        if not history:
            return piece, None
        (tail, _, last), earlier = pieces[history[0]], history[1]
        turns_round = head == tail
        if turns_round and node not in junctions:
            return None
        for forbids, via, to in rules.get(last, ()):
            if via == str(node) and forbids == (way == to and (way != last or turns_round)):
                return None
        if (True, last, way) in rules.get(earlier, ()):
            return None
        before = last if way != last or turns_round else earlier
        return piece, before if before in rules else None

    return step


@pytest.mark.parametrize("name", ["flex/cobb.osm.pbf", "formats/krems.osm.gz"])
def test_real_extracts_against_a_plain_dijkstra(shared, name):
    path = shared / "data" / name
    content = pbf_as_xml(path) if "pbf" in name else gzip.decompress(path.read_bytes())
    edges = list(piece_by_piece(content).edges(data=True))
    roads, free = (
        load_roads(MapSpec(file=path, speed_kph=36, turn_restrictions=on)) for on in (True, False)
    )
    assert (roads.ids == free.ids).all()
    # The origins are those that the bans affect most, and one other.
    slower = (table(roads) > table(free)).sum(1)
    origins = np.append(np.argsort(-slower, kind="stable")[:3], len(roads) // 2)
    known = np.flatnonzero(np.isin(roads.ids, [edge[0] for edge in edges]))
    assert slower[origins[:3]].min() > 0 and len(known) > 0.98 * len(roads)
    step = osm_step(content, [(a, b, d["way"]) for a, b, d in edges], set(roads.ids.tolist()))
    streets = [(a, b, 100 * data["km"]) for a, b, data in edges]
    right = plain_times(streets, step, roads.ids[origins].tolist(), roads.ids[known].tolist())
    for backend in BACKENDS:
        ours = travel_times(roads, backend).table(origins, known)
        assert ours == pytest.approx(right, rel=1e-4, abs=0.01)


def test_cologne_against_its_connections(shared, tmp_path):
    """The network allows nearly every turn, so it is also tried without its U-turns."""
    net = ElementTree.parse(shared / "data/formats/cologne8.net.xml")
    for without in ("", "t"):
        for connection in net.findall(f"connection[@dir='{without}']"):
            net.getroot().remove(connection)
        net.write(path := tmp_path / f"cologne{without}.net.xml")
        roads, free = (load_roads(MapSpec(file=path, turn_restrictions=on)) for on in (True, False))
        assert len(roads) == len(free) and bool(roads.turns) == bool(without)
        pairs = zip(free.ids[free.tails], free.ids[free.edges.head], strict=True)
        edge_s = dict(zip(pairs, free.edges.ticks / 8192, strict=True))
        edges = [e for e in net.iterfind("edge[@from]") if (e.get("from"), e.get("to")) in edge_s]
        ends, names = [(e.get("from"), e.get("to")) for e in edges], [e.get("id") for e in edges]
        allowed = {(c.get("from"), c.get("to")) for c in net.iter("connection")}
        turns = product(enumerate(names), repeat=2)
        step = avoiding({(i, j) for (i, a), (j, b) in turns if (a, b) not in allowed})
        right = plain_times([(*e, edge_s[e]) for e in ends], step, roads.ids, roads.ids)
        assert all((table(roads, backend) == right).all() for backend in BACKENDS)
