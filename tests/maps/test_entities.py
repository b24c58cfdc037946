"""GraphML and OSM XML expand little and fetch nothing."""

import pytest

from jitney.maps.files.errors import InputError
from jitney.maps.loading import load_roads
from jitney.maps.spec import MapSpec
from support.servers import serve

OSM = """<osm><node id="1" lon="10" lat="0"/><node id="2" lon="10.01" lat="0"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/>TEXT</way></osm>"""
GRAPHML = """<graphml><key id="x"/><key id="y"/><graph edgedefault="undirected"><desc>TEXT</desc>
<node id="1"><data key="x">10</data><data key="y">0</data></node>
<node id="2"><data key="x">10.01</data><data key="y">0</data></node>
<edge source="1" target="2"/></graph></graphml>"""


@pytest.fixture(params=[OSM, GRAPHML], ids=["osm", "graphml"])
def read(request, tmp_path):
    def call(doctype, text="", encoding="utf-8"):
        content = f"<!DOCTYPE map {doctype}>" + request.param.replace("TEXT", text)
        (tmp_path / "map").write_text(content, encoding)
        return load_roads(MapSpec(file=tmp_path / "map"))

    return call


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "declared",
    [
        '<!ENTITY b "bb"><!ENTITY a "&b;&b;">',
        '<!ENTITY b "bb"><!ENTITY a "&#38;b;">',
        f'<!ENTITY a "{"a" * 300}">',
        f'<!ENTITY a "a"><!ATTLIST node note CDATA "{"a" * 300}">',
    ],
    ids=["nested", "escaped", "long", "default"],
)
def test_what_would_multiply_is_refused(read, declared, encoding):
    with pytest.raises(InputError, match="Write their values out"):
        read(f"[{declared}]", "&a;", encoding)


def test_a_short_entity_is_read(read):
    assert len(read('[<!ENTITY a "Town &amp; country">]', "&a;")) == 2


def test_nothing_is_fetched(read, tmp_path):
    (own := tmp_path / "text").write_text("words")
    with serve(lambda _: (200, b"")) as (address, asked):
        assert len(read(f'SYSTEM "{address}/map.dtd"')) == 2
        assert len(read(f'[<!ENTITY % more SYSTEM "{address}/more.dtd">%more;]')) == 2
        for source in (f"{address}/text", own.as_uri()):
            with pytest.raises(InputError, match="not valid"):
                read(f'[<!ENTITY a SYSTEM "{source}">]', "&a;")
    assert not asked
