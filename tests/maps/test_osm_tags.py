"""OSM's size, limit and access tags. The expected values are those of OSRM's car profile."""

import pytest

from jitney.maps.network import rules
from jitney.maps.network.speeds import limit_kph, speed_limit


def open_sides(tags):
    return tuple(not rules.closure({"highway": "tertiary"} | tags, back) for back in (False, True))


@pytest.mark.parametrize(
    ("key", "too_small", "enough"),
    [
        ("maxheight", ["1.4", "1,9", "1.8 m", "6'6\"", "6 ft", "180 cm"], ["2", "6'7\"", "15'"]),
        ("maxheight:physical", ["1.99"], ["default", "none", "below_default", "0"]),
        ("maxwidth", ["1.9", "6'"], ["1.95", "6'6\""]),
        ("maxwidth:physical", ["1.5"], ["2.2"]),
        ("width", [".5", "['5', '1.5']", "[u'1,5', u'4']"], ["narrow", "-1", "['2,5', '3']"]),
        ("est_width", ["1"], ["3"]),
        ("maxlength", ["4.7", "15'"], ["4.8", "16'"]),
        ("maxweight", ["1.5", "1500 kg", "4,000 lbs", "2.1 st"], ["2", "3.5 t", "5,000 lbs"]),
        ("maxweightrating", ["1.9"], ["2000 kg", "7,5"]),
        ("maxheight", [str(["6'2\"", "14'"])], [str(["9'2\"", "14'"])]),
    ],
)
def test_size_limits(key, too_small, enough):
    assert {value: open_sides({key: value}) for value in too_small + enough} == {
        **dict.fromkeys(too_small, (False, False)),
        **dict.fromkeys(enough, (True, True)),
    }
    assert open_sides({f"{key}:backward": too_small[0]}) == (True, False)


@pytest.mark.parametrize(
    ("tags", "is_open"),
    [
        ({"maxheight": "1.5", "maxheight:physical": "3"}, True),
        ({"maxwidth": "3", "width": "1"}, True),
        ({"highway": "", "width": "1", "construction": "asphalt"}, True),
        *(({"access": v}, False) for v in ("residents", "official", "restricted", "foot")),
        *(({"access": v}, True) for v in ("no;yes", "agricultural;destination", "hov")),
        ({"access": "['delivery', 'yes']"}, False),
        ({"access": "['destination', 'no;yes']"}, True),
        *(({"construction": v}, v in ("no", "minor")) for v in ("yes", "primary", "no", "minor")),
        ({"hov": "designated"}, False),
        ({"hov": "designated", "taxi": "yes"}, True),
        ({"hov:lanes": "designated|designated"}, False),
        ({"hov:lanes": "designated|"}, True),
        ({"service": "emergency_access"}, False),
    ],
)
def test_what_closes_a_road(tags, is_open):
    assert open_sides(tags) == (is_open, is_open)


@pytest.mark.parametrize(
    ("tags", "blocks"),
    [
        ({"barrier": "height_restrictor"}, False),
        ({"barrier": "height_restrictor", "maxheight": "2.1"}, False),
        ({"barrier": "height_restrictor", "maxheight": "1.9"}, True),
        ({"barrier": "fence"}, True),
        ({"barrier": "fence", "sensory": "audible"}, False),
    ],
)
def test_what_blocks_a_node(tags, blocks):
    assert rules.blocks(tags) == blocks


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ({"maxspeed": "AR:rural"}, 110, 110),
        ({"maxspeed": "PH:urban"}, 40, 40),
        ({"maxspeed": "IT:motorway", "maxspeed:backward": "CH:motorway"}, 130, 120),
        ({"maxspeed:type": "DE:rural"}, 100, 100),
        ({"maxspeed:type": "GB:zone20"}, 32, 32),
        ({"source:maxspeed": "GB:nsl_single"}, 97, 97),
        ({"maxspeed": "70", "maxspeed:type": "DE:rural"}, 70, 70),
        ({"maxspeed": "80", "maxspeed:advisory:backward": "30"}, 80, 30),
        ({"maxspeed": "30 mp/h"}, 48, 48),
        ({"maxspeed": "signals", "source:maxspeed": "sign", "maxspeed:type": "FR:rural"}, 80, 80),
        ({"source:maxspeed": "survey 2019", "maxspeed:type": "DE:urban"}, 50, 50),
        ({"source:maxspeed": "DE:274", "maxspeed:type": "DE:zone:30"}, 30, 30),
    ],
)
def test_which_speed_limit_holds(tags, forward, backward):
    assert [round(limit_kph(speed_limit(tags, b))) for b in (False, True)] == [forward, backward]
