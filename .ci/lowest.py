"""Print the lowest version of each library that pyproject.toml allows, as pip constraints."""

import re
import tomllib
from pathlib import Path

TOOLS = ("test", "lint", "docs")  # extras for developers, which promise no lowest version


def lowest(requirements: list[str]) -> list[str]:
    """Turn `osmnx>=2.0.2,<3` into `osmnx==2.0.2`. Each library must have a lower bound."""
    pins, unbounded = {}, set()
    for requirement in requirements:
        versions, semicolon, marker = requirement.partition(";")
        name = re.split(r"[^\w.-]", versions)[0]
        if bound := re.search(r">=\s*([\w.]+)", versions):
            pins[name, marker] = f"{name}=={bound[1]}{semicolon}{marker}"
        else:
            unbounded.add(name)
    if unbounded := unbounded - {name for name, _ in pins}:
        raise SystemExit(f"pyproject.toml needs a lower bound (>=) for {sorted(unbounded)}")
    return list(pins.values())


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = [names for key, names in project["optional-dependencies"].items() if key not in TOOLS]
    print(*lowest(sum(extras, project["dependencies"])), sep="\n")
