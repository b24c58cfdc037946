"""The reports in real Chromium, and the other exports."""

import io
import json
import os
import re
import shutil

import numpy as np
import pytest
import shapely

from jitney.sim import InputError, compare, figures, report, routes_geojson, run, size, study
from jitney.sim.reporting import replay
from support.towns import TOWN, street, village

HOSTILE = "</script><b>$x_$"


@pytest.fixture(scope="module")
def browser():
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's report. Any console message or request fails the test."""
    faults, pages = [], []

    def opened(result, width=1200):
        path = report(result, tmp_path / f"{len(pages)}.html")
        pages.append(page := browser.new_page(viewport={"width": width, "height": 900}))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request", lambda request: request.url == path.as_uri() or faults.append(request.url)
        )
        page.goto(path.as_uri())
        page.wait_for_selector("#counts:not(:empty), table.wide, .warning")
        if page.locator("#find").count():  # a table or a warning shows before the replay has loaded
            page.wait_for_selector("body[data-ready]")
        assert page.locator(".plot .main-svg").count() >= page.locator(".plot").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield opened
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture(scope="module")
def result():
    changes = {"name": HOSTILE, "dispatch.certify": True, "prices.cost_per_km": 1, "fleet.count": 5}
    return run(TOWN, changes, policy="ca", graph=village(6))


def number(text):
    return float(re.search(r"-?[\d,.]+", text)[0].replace(",", ""))


def picture(page, canvas="replay"):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page.evaluate(f"document.getElementById('{canvas}').toDataURL()")


@pytest.mark.parametrize("width", [1200, 380])
def test_a_runs_page_shows_its_summary_and_keeps_text_as_text(show, result, width):
    page = show(result, width)
    assert page.inner_text("h1") == HOSTILE and page.locator("h1 b, pre b").count() == 0
    assert "OpenStreetMap" in page.inner_text(".credit")
    assert page.locator(".plot").count() == 6
    shown = {
        cell.get_attribute("data-figure"): cell.text_content()
        for cell in page.locator("[data-figure]").all()
    }
    assert shown.keys() == result.summary.keys()
    for name, text in shown.items():
        scale = {"%": 100, "min": 1 / 60, "h": 1 / 3600, "km": 1 / 1000}.get(
            re.sub(r"[-\d,. ]", "", text), 1
        )
        decimals = len(re.search(r"\.(\d*)|$", text)[1] or "")
        assert number(text) == pytest.approx(
            result.summary[name] * scale, abs=0.51 / 10**decimals
        ), name
    for title in page.locator(".xtitle, .ytitle").all_text_contents():
        assert "(" in title or title in ("Cars", "Requests", "Time of day")


def test_the_replay_moves_zooms_and_matches_the_records(show, result):
    page, requests = show(result), result.requests
    still = picture(page)
    assert picture(page) == still
    page.click("#play")
    page.wait_for_function(
        "(before) => document.getElementById('time').value > before + 20",
        arg=int(page.input_value("#time")),
    )
    page.click("#play")
    moved = picture(page)
    page.click(".stage [data-zoom='1.6']")
    assert len({still, moved, picture(page)}) == 3

    page.fill("#time", "705")
    picture(page)
    waiting = (requests.requested_s.round() <= 705) & (
        requests.pickup_s.fillna(requests.rejected_s).round() > 705
    )
    assert f"{waiting.sum()} requests not yet picked up" in page.inner_text("#counts")

    # Each car must be where the records put it when it picks a rider up.
    served = requests[requests.status == "served"]
    places = page.evaluate(
        """async (stops) => { const fleet = new Fleet(await loadRun());
           return stops.map(([car, time]) => fleet.car(car, time)).map(({x, y}) => [x, y]); }""",
        np.column_stack((served.car.astype(int), served.pickup_s + 3)).tolist(),
    )
    row, column = np.divmod(served.origin - 100, 6)
    assert np.allclose(places, np.column_stack((column * 199.1, row * 200.2)), atol=2)

    before = picture(page, "demand-map")
    page.check("input[value=rejected]")
    assert picture(page, "demand-map") != before


def test_a_click_tells_a_riders_story(show):
    scenario, trips = street([(0, 0, 10), (500, 9, 8, 7)])
    page = show(run(scenario, trips=trips))
    page.click("#replay")  # at 500 s the car is half-way along the street, in the middle of the map
    story = page.inner_text("#story").replace("\xa0", " ")
    assert "Request 0" in story and "0:16:40 Arrived after 16 min 40 s in the car, alone" in story
    page.fill("#find", "1")
    assert "no car has enough seats" in page.inner_text("#story")


@pytest.mark.parametrize("changes", [{"fleet.count": 0}, {"demand.rate_per_h": 0}])
def test_empty_runs_have_pages_too(show, changes):
    assert "served 0 of" in show(run(TOWN, changes)).inner_text(".answer")


def test_a_large_run_is_thinned_and_says_so(show, result, monkeypatch):
    monkeypatch.setattr(replay, "MOST_REQUESTS", 80)
    page = show(result)
    assert "one car in 2" in page.inner_text("main") and "3 cars on duty" in page.inner_text(
        "#counts"
    )


@pytest.fixture(scope="module")
def swept():
    variants = [{"label": HOSTILE, "dispatch.policy": "nearest"}, {"label": "<i>pool</i>"}]
    return study(
        {"scenario": TOWN, "seeds": 3, "variant": variants, "grid": {"fleet.count": [4, 8]}},
        workers=1,
    )


@pytest.mark.parametrize("width", [1200, 380])
def test_a_studys_page(show, swept, width):
    page = show(swept, width)
    assert " ".join(page.locator(".answer, .finding").all_inner_texts()) == swept.answer.replace(
        "fleet.count", "the number of cars"
    )
    assert "fleet.count" not in page.inner_text("main")
    assert "In all 2 settings, <i>pool</i> leads" in swept.answer
    assert "dispatch.policy=nearest" in page.text_content("table.text")
    assert page.locator("main b, main i:not(:empty)").count() == 0
    assert {HOSTILE, "<i>pool</i>"} <= set(page.locator(".legendtext").all_text_contents())
    assert page.locator("h2").all_inner_texts() == [
        "Figures",
        "Service by zone",
        "Differences",
        "The trade-off",
        "By cars",
        "For the modeller",
    ]
    shown = [number(text) for text in page.locator("[data-figure=served_share]").all_inner_texts()]
    means = swept.runs.groupby("variant", sort=False).served_share.mean()
    assert shown == pytest.approx(list(100 * means), abs=0.051)
    assert page.locator("[data-plot=difference_served_share] .xerror").count() == 2


def test_pages_of_one_seed_and_of_a_sizing(show):
    assert "one seed" in show(compare(TOWN, "ta,batch", workers=1)).inner_text(".answer")
    assert "cars to serve 80%" in show(size(TOWN, served=0.8, workers=1)).inner_text(".answer")


PRICED = {
    "demand": {
        "start": "08:20",
        "duration_s": 3000,
        "rate_per_h": 200,
        "booked_share": 0.3,
        "wheelchair_share": 0.1,
    },
    "stops.spacing_m": 300,
    "prices": {"currency": "<i>kr", "cost_per_day": 1e6, "fare_per_ride": 3, "co2_g_per_km": 90},
    "fleet": {"wheelchair_places": 1, "depot": 27},
}


def test_a_council_can_read_a_sizing(show):
    page = show(size(TOWN, PRICED, served=0.7, seeds=2, workers=1), 1366)
    text = page.inner_text("main")
    assert text.count("(chosen)") == 3 and "Subsidy per ride (<i>kr)" in text
    assert not re.search(r"\w\.\w+=|([6-9]\d|\d{3}) s\b|[\d(] ?currency|batch,", text)
    # Only a warning for the modeller may give seconds, and only for less than a minute.
    assert not re.search(r"\d s\b", text.partition("For the modeller")[0])
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every((e) => e.scrollWidth <= e.clientWidth)"
    )
    for plot in ("fleet_choice", "served_by_hour"):
        assert (
            max(map(number, page.locator(f"[data-plot={plot}] .ytick").all_text_contents())) <= 100
        )
    boxes = [
        shapely.box(b["x"], b["y"], b["x"] + b["width"], b["y"] + b["height"])
        for b in (name.bounding_box() for name in page.locator(".zones .name").all())
    ]
    assert len(boxes) > 10 and shapely.union_all(boxes).area == pytest.approx(
        sum(shapely.area(boxes))
    )
    assert page.locator("svg .depot").count() == 1 and page.locator("svg .stop").count() > 5


@pytest.mark.parametrize("name", ["van", "<b>e</b>-van"])
def test_a_page_calls_the_vehicles_by_their_name(show, name):
    fleet = {"name": name, "count": 1, "start_nodes": [0]}
    scenario, trips = street([(0, 0, 10), (500, 9, 8, 7)], fleet=fleet)
    page = show(run(scenario, trips=trips), 380)
    page.click("#replay")
    assert page.inner_text(".answer").startswith(f"1 {name} served 1 of 2 requests")
    assert f"Picked up by {name} 0" in page.inner_text("#story")
    assert f"1 {name} on duty, 1 person on board" in page.inner_text("#counts")
    assert page.text_content("[data-plot=occupancy] .ytitle").lower() == f"{name}s"
    assert page.locator(".rejections tbody tr").all_inner_texts() == [
        f"No {name} has enough seats for the party\t1",
        "Too few seats or wheelchair places were free\t1",
    ]
    assert not re.search(r"\bcars?\b", page.inner_text("main"), re.IGNORECASE)
    assert page.locator("main b:text-is('e')").count() == 0


def test_a_sizing_calls_the_vehicles_by_their_name(show):
    found = size(TOWN, {"fleet.name": "minibus"}, served=0.8, workers=1)
    fleet, page = f"{found.sizes.cars[0]} minibuses", show(found)
    assert page.inner_text(".chosen th") == f"{fleet} (chosen)"
    assert page.text_content("[data-plot=fleet_choice] .xtitle") == "Minibuses"
    assert f"needs {fleet} to serve 80%" in found.answer
    assert not re.search(r"\b(car|vehicle)s?\b", page.inner_text("main"))


def test_the_replay_tells_the_time_of_day_and_shows_duties(show):
    shift = {"start": "06:00", "end": "10:00", "break_s": 1800}
    fleet = {
        "count": 2,
        "depot": 0,
        "shifts": [shift],
        "battery_kwh": 10,
        "kwh_per_km": 1,
        "start_charge": 0.1,
    }
    sections = {"fleet": fleet, "charger": {"at": 0, "kw": 7}, "demand": {"start": "06:00"}}
    scenario, trips = street([(9.5 * 3600, 0, 1)], **sections)
    page = show(run(scenario, trips=trips))
    for time_s, clock, words in (
        (600, "06:10:00", "1 queuing for a plug. 1 charging"),
        (4230, "07:10:30", "1 on a break"),
    ):
        page.fill("#time", str(time_s))
        picture(page)
        assert page.inner_text("#clock") == clock and words in page.inner_text("#counts")


def test_matplotlib_figures(result, swept):
    drawn = figures(result) | figures(swept)
    assert {
        "wait",
        "occupancy",
        "gap",
        "map",
        "trade_off",
        "served_share_by_fleet.count",
    } <= drawn.keys()
    for figure in drawn.values():
        figure.savefig(io.BytesIO(), dpi=30)
    assert drawn["map"]._repr_png_().startswith(b"\x89PNG")
    difference = drawn["difference_served_share"]
    assert "Against" in difference.caption and not difference.texts
    difference.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()
    heights = [bar.get_height() for bar in drawn["served_by_length"].axes[0].patches]
    assert heights == [100 * result.summary[f"served_share_q{k}"] for k in (1, 2, 3, 4)]


def test_a_policy_keeps_its_colour_through_a_page():
    drawn = figures(size(TOWN, served=0.8, policies="nearest,batch,ca", workers=1))
    for name in ("trade_off", "latency_mean_s_by_fleet.count"):
        names = [text.get_text().split()[0] for text in drawn[name].legends[0].texts]
        assert names == ["nearest", "batch", "ca"]


def test_geojson_follows_the_streets(result, tmp_path):
    path = routes_geojson(result, tmp_path / "routes.geojson")
    features, nodes = json.loads(path.read_text())["features"], village(6).nodes
    assert [feature["properties"] for feature in features] == result.legs.drop(
        columns="battery_kwh"
    ).to_dict("records")
    for feature in features:
        leg, line = feature["properties"], shapely.geometry.shape(feature["geometry"])
        for end, point in (("origin", line.coords[0]), ("destination", line.coords[-1])):
            assert point == pytest.approx((nodes[leg[end]]["x"], nodes[leg[end]]["y"]), abs=1e-6)
        assert len(line.coords) == leg["distance_m"] / 200 + 1
    with pytest.raises(InputError, match="already exists"):
        routes_geojson(result, path)


def test_the_command_writes_a_report_on_request(cli, tmp_path):
    assert cli("run", "helsinki", "--out", "run", "--report")[0] == 0
    first = (tmp_path / "run/report.html").read_bytes()
    assert cli("report", "run", "--out", "again.html", "--geojson", "routes.json")[0] == 0
    assert (tmp_path / "again.html").read_bytes() == first
    assert cli("report", "run", "--out", "again.html")[0] == 2


@pytest.mark.parametrize("width", [1200, 380])
def test_the_report_draws_transit_and_tells_a_whole_journey(show, width):
    operators = [{"name": HOSTILE}, {"name": "other", "fleet": {"count": 1}}]
    keys = {"demand.duration_s": 3600, "transit.without_routes": ["7"], "operator": operators}
    result = run("rail-town", keys | {"overflow.cost_per_ride": 9})
    page = show(result, width)
    assert [
        page.locator(f".lines svg .{x}").count() for x in ("rail", "bus", "removed", "hub")
    ] == [1] * 4
    assert page.locator("table.wide thead th").all_inner_texts() == [
        "",
        HOSTILE,
        "other",
        "overflow",
        "(all)",
    ]
    request = int(result.requests.index[result.requests["mode"].isin(["transit+car"])][-1])
    legs = result.journeys[result.journeys.request == request]
    page.fill("#traveller", str(request))
    story = page.inner_text("#journey")
    assert page.locator("#journey li").count() == len(legs) + 2
    assert "to West Station" in story and f"Rode in van {legs.car.iloc[-1]} for" in story
    page.fill("#find", str(request))
    assert story.splitlines()[1] in page.inner_text("#story")
    hub = page.locator("tr", has_text="1. West Station").inner_text()
    assert number(hub.split()[-1]) == result.summary["feeder_rides"] > 0
