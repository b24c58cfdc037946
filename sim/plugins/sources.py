"""Which source files are a plug-in's own, told from its import statements."""

import ast
import importlib
import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from importlib.util import find_spec, resolve_name
from pathlib import Path

_NEVER_OWN = {"jitney", "__main__", *sys.stdlib_module_names}


def source_files(location: str) -> list[Path]:
    """A plug-in's file or module, then those that it imports from beside it or in its package."""
    own = list(modules_of(location)[1].values())
    if location.endswith(".py"):
        return [Path(location), *own]
    file = None if own else getattr(importlib.import_module(location), "__file__", None)
    return [Path(file)] if file else own


def modules_of(location: str) -> tuple[Path, dict[str, Path]]:
    """The folder that a plug-in's own modules lie in, and the file of each."""
    if location.endswith(".py"):
        path = Path(location)
        source = path.read_bytes() if path.is_file() else b""  # loading it says what is wrong
        return path.parent, _own_modules(path.parent, _imports(source, location, ""))
    root = _root(location)
    return (root, _own_modules(root, [location], location)) if root else (Path(), {})


def _root(module: str) -> Path | None:
    """The folder that holds a module's top-level package, if that is the user's own source."""
    top = top_level(module)
    spec = find_spec(top) if top and top not in _NEVER_OWN else None
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or []), spec.origin)
    return Path(place).parent if place and _source(Path(place).parent, module) else None


def _own_modules(root: Path, names: Sequence[str], plugin: str = "") -> dict[str, Path]:
    """Those of the named modules that lie in `root`, and in turn those that they import."""
    found: dict[str, Path] = {}
    wanted = list(names)
    among_libraries = any(root.glob("*.dist-info"))
    while wanted:
        name = wanted.pop()
        top, parent = top_level(name), name.rpartition(".")[0]
        foreign = top in _NEVER_OWN or (among_libraries and top != top_level(plugin))
        if foreign or not name or name in found:
            continue
        wanted.append(parent)
        if name.endswith(".*"):  # which its package's __all__ may take to mean any of its modules
            inside = root.joinpath(*parent.split(".")).glob("[!._]*")
            wanted += [f"{parent}.{path.stem}" for path in inside if path.stem.isidentifier()]
        elif path := _source(root, name):
            found[name] = path
            package = name if path.name == "__init__.py" else parent
            wanted += _imports(path.read_bytes(), str(path), package)
    return dict(sorted(found.items()))


def _source(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    return next(filter(Path.is_file, (stem / "__init__.py", stem.with_suffix(".py"))), None)


@lru_cache(maxsize=1024)
def _imports(source: bytes, file: str, package: str) -> tuple[str, ...]:
    """Every name that an import statement might mean as a module."""
    try:
        tree = ast.parse(source, file)
    except (SyntaxError, ValueError):  # reported if the file is ever run
        return ()
    return tuple(name for node in ast.walk(tree) for name in _named(node, package))


def _named(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.level <= package.count(".") + bool(package):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from (f"{module}.{alias.name}" for alias in node.names)


def top_level(module: str) -> str:
    """The first part of a dotted name."""
    return module.partition(".")[0]
