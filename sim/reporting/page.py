"""One HTML file with its styles, scripts and data inside."""

from collections.abc import Callable, Iterable
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from jitney.sim.records.folders import VERSION
from jitney.sim.records.wording import Wording
from jitney.sim.reporting.charts import Chart, to_plotly

_ASSETS = files("jitney.sim.reporting") / "assets"


def render(
    template: str,
    charts: Iterable[Chart],
    scripts: list[str],
    wording: Callable[[str], Wording],
    /,
    **values: Any,
) -> str:
    """Fill a template. All values are escaped; only our own assets go in as they are."""
    return (
        _environment()
        .get_template(template)
        .render(
            plots={chart.name: to_plotly(chart) for chart in charts},
            style=Markup(_asset("report.css")),
            scripts=[Markup(code) for code in (_plotly(), *map(_asset, ["charts.js", *scripts]))],
            version=VERSION,
            wording=wording,
            **values,
        )
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")


def _plotly() -> str:
    """The copy of plotly.js that the plotly package ships, without importing the package."""
    found = find_spec("plotly")
    folder = Path(found.origin if found and found.origin else "plotly").parent
    return (folder / "package_data" / "plotly.min.js").read_text("utf-8")
