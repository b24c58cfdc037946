"""Maps and files from servers on loopback, well-behaved and not."""

import gzip
import io
import json
import socket
import zipfile

import networkx as nx
import osmnx as ox
import pytest
import shapely

from jitney.maps.files.cache import cached_files, digest
from jitney.maps.files.sources import local_path
from jitney.maps.loading import load_roads
from jitney.maps.readers.openstreetmap import download
from jitney.maps.spec import MapSpec
from jitney.sim import InputError
from support.servers import serve
from support.towns import village

BOX = (24.93, 60.16, 24.96, 60.18)
LOGIN = b"<!DOCTYPE html>\n<html><body>Please sign in</body></html>"
TABLE = b"time_s,origin,destination\n0,1,2\n"
LONG_TABLE = TABLE + b"".join(b"%d,1,2\n" % second for second in range(50_000))
NODE = {"type": "node", "id": 1, "lon": 24.94, "lat": 60.17}
TIMED_OUT = "runtime error: Query timed out in query at line 1 after 181 seconds."


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "")
    return buffer.getvalue()


def openstreetmap(path):
    if path.startswith("/search"):
        area = shapely.geometry.mapping(shapely.box(24.93, 60.16, 24.96, 60.18))
        place = {"geojson": area, "boundingbox": [60.16, 60.18, 24.93, 24.96], "importance": 1}
        place |= {"display_name": "Village", "lat": 60.17, "lon": 24.94, "place_id": 1}
        return 200, json.dumps([place] if "Village" in path else []).encode()
    graph = village()
    elements = [
        {"type": "node", "id": n, "lon": d["x"], "lat": d["y"]} for n, d in graph.nodes(data=True)
    ]
    for number, ends in enumerate(nx.Graph(graph).edges):
        elements.append(
            {"type": "way", "id": number, "nodes": ends, "tags": {"highway": "residential"}}
        )
    return 200, json.dumps({"elements": elements}).encode()


@pytest.mark.parametrize("area", [{"place": "Village"}, {"bbox": (24.93, 60.16, 24.96, 60.18)}])
def test_a_download_happens_once(area):
    before = ox.settings.overpass_url
    with serve(openstreetmap) as (url, asked):
        servers = {"overpass_url": url, "nominatim_url": url}
        assert len(load_roads(MapSpec(**area, **servers))) == 12  # osmnx merges the four corners
        requests = len(asked)
        assert len(load_roads(MapSpec(**area, **servers, speed_kph=5))) == 12
        assert len(asked) == requests > 0
        with pytest.raises(InputError, match="could not download the roads of 'Nowhere'"):
            load_roads(MapSpec(place="Nowhere", **servers))
    assert ox.settings.overpass_url == before


def test_a_place_is_cut_to_its_outline_after_its_junctions_are_found():
    def answer(path):
        status, body = openstreetmap(path)
        if path.startswith("/search"):
            west = shapely.geometry.mapping(shapely.box(24.93, 60.16, 24.948, 60.18))
            body = json.dumps([json.loads(body)[0] | {"geojson": west}]).encode()
        return status, body

    with serve(answer) as (url, _):
        roads = load_roads(MapSpec(place="Village", overpass_url=url, nominatim_url=url))
    assert sorted(roads.ids) == [101, 102, 104, 105, 106, 108, 109, 110, 113, 114]
    assert roads.report.nodes_dropped == {"outside the cut": 2}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (json.dumps({"elements": [NODE], "remark": TIMED_OUT}).encode(), "timed out"),
        (LOGIN, "login"),
        (b"", "empty"),
        (b'{"elements": []}', "No data"),
        (b'{"error": "Slow down"}', "Slow down"),
        (b'{"elements": [7]}', "not map data"),
        (b'{"elements": [{"type": "node"}]}', "not map data"),
        (json.dumps({"elements": [NODE]}).encode(), "no roads"),
    ],
)
def test_a_bad_overpass_reply_is_refused_and_forgotten(body, cause):
    answers = [(200, body)]
    resolver = socket.getaddrinfo
    with serve(lambda path: answers.pop() if answers else openstreetmap(path)) as (url, _):
        with pytest.raises(InputError, match=f"could not download.*{cause}"):
            load_roads(MapSpec(bbox=BOX, overpass_url=url))
        assert len(load_roads(MapSpec(bbox=BOX, overpass_url=url))) == 12
    assert socket.getaddrinfo is resolver and "hooks" not in ox.settings.requests_kwargs


@pytest.mark.parametrize("area", [{"place": "Village"}, {"bbox": BOX}])
def test_a_busy_server_is_tried_a_few_times_and_not_in_silence(area, monkeypatch, caplog):
    monkeypatch.setattr(download, "_PAUSES_S", (0, 0))
    answers = [(429, b""), (504, b""), (429, b""), (429, b"")]
    with serve(lambda path: answers.pop() if answers else openstreetmap(path)) as (url, asked):
        spec = MapSpec(**area, overpass_url=url, nominatim_url=url)
        with pytest.raises(InputError, match="the server is busy"):
            load_roads(spec)
        assert len(asked) == 3 and caplog.text.count("Trying again") == 2
        assert len(load_roads(spec)) == 12


@pytest.mark.parametrize(
    ("status", "body", "cause"),
    [
        (200, b"", "empty"),
        (200, b"\r\n", "empty"),
        (200, LOGIN, "web page"),
        (200, b'<meta http-equiv="refresh" content="0;url=/login">', "web page"),
        (200, f"<osm><node/><remark> {TIMED_OUT} </remark></osm>".encode(), "only a part"),
        (200, b'{"error": true, "message": "Slow down"}', "Slow down"),
        (200, b'{"detail":"Not authenticated"}', "Not authenticated"),
        (200, b"[]", "a message"),
        (200, b"Rate limit exceeded", "Rate limit"),
        (200, b"Rate limit exceeded, try again later\nSorry, friend.", "Rate limit"),
        (200, b'<?xml version="1.0"?><Error><Code>Denied</Code></Error>', "Denied"),
        (200, b"<Error>\n<Code>1,2</Code>\n</Error>", "a message"),
        (200, gzip.compress(LONG_TABLE)[:-12], "cut short"),
        (200, b"PK\3\4 and no more", "cut short"),
        (200, b"PAR1 and no more", "cut short"),
        (200, b'<osm><node id="1"/>', "cut short"),
        (200, b"<graphml><graph>", "cut short"),
        (202, TABLE, "status 202"),
        (206, TABLE, "status 206"),
    ],
)
def test_a_reply_that_is_not_the_file_is_not_kept(status, body, cause):
    answers = [(200, TABLE), (status, body)]
    with serve(lambda path: answers.pop()) as (url, _):
        with pytest.raises(InputError, match=cause):
            local_path(f"{url}/file", "map.file")
        assert local_path(f"{url}/file", "map.file").read_bytes() == TABLE


@pytest.mark.parametrize(
    "body",
    [
        gzip.compress(LONG_TABLE),
        TABLE.decode().encode("utf-16"),
        b"Trips of March, by the hour.\nfrom, to\nMain St., Elm St.\n",
        b"<DATE>,<FROM>\n1,2\n",
        shapely.to_geojson(shapely.box(*BOX)).encode(),
        b'<?xml version="1.0"?><kml><coordinates>0,0 1,0 1,1</coordinates></kml>',
        zipped("zones.shp", "zones.dbf"),
    ],
)
def test_a_sound_reply_is_asked_for_once(body):
    with serve(lambda path: (200, body)) as (url, asked):
        for _ in range(2):
            assert local_path(f"{url}/file", "map.file").read_bytes() == body
    assert len(asked) == 1


@pytest.mark.parametrize("body", [LOGIN, b"error,429", gzip.compress(LONG_TABLE)[:-12]])
def test_a_bad_reply_that_is_already_in_the_cache_is_replaced(body):
    with serve(lambda path: (200, TABLE)) as (url, _):
        cached_files("downloads", digest(f"{url}/file"), {"download-file": body})
        assert local_path(f"{url}/file", "map.file").read_bytes() == TABLE


def test_a_saved_partial_reply_is_refused(tmp_path):
    (tmp_path / "map.osm").write_text(f"<osm><remark>{TIMED_OUT}</remark></osm>")
    with pytest.raises(InputError, match="only part of an Overpass reply"):
        load_roads(MapSpec(file=tmp_path / "map.osm"))
