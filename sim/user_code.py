"""A plug-in's own source files: which they are, and running them as they now read on disk.

A run is named by a hash of these files, so neither an earlier import nor old bytecode may stand
in for them.
"""

import ast
import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, ModuleType

from jitney.maps.files.cache import digest, file_digest

_NEVER_OWN = {"jitney", "__main__", *sys.stdlib_module_names}


class _SourceOnly(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Importer:
    """Finds plug-ins' modules without putting their folders on `sys.path`."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._homes: dict[str, Path] = {}  # the folder of each top-level module
        self._versions: dict[str, str] = {}

    def refresh(self, home: Path, modules: dict[str, Path], version: str | None) -> None:
        """Forget earlier imports of the modules, unless they were of this version."""
        if modules and self not in sys.meta_path:
            sys.meta_path.insert(0, self)
        tops = {name.partition(".")[0] for name in modules}
        if version is None or any(self._versions.get(top) != version for top in tops):
            for name, module in list(sys.modules.items()):
                # An extension module cannot be loaded twice.
                if name.partition(".")[0] in tops and _is_python(module):
                    del sys.modules[name]
            importlib.invalidate_caches()
        self._homes |= dict.fromkeys(tops, home)
        self._versions |= dict.fromkeys(tops, version or "")

    def find_spec(
        self, name: str, path: Sequence[str] | None, _: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        home = self._homes.get(name.partition(".")[0])
        spec = PathFinder.find_spec(name, path or [str(home)]) if home else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _SourceOnly(name, spec.loader.path)
        return spec


_IMPORTER = _Importer()


def source_files(where: str) -> list[Path]:
    """A plug-in's file or module, then those that it imports from beside it or in its package."""
    if where.endswith(".py"):
        return [Path(where), *_helpers(Path(where)).values()]
    if home := _home(where):
        return list(_own_modules(home, [where], where).values())
    file = getattr(importlib.import_module(where), "__file__", None)
    return [Path(file)] if file else []


def load(where: str) -> ModuleType:
    """A plug-in's file or module. A file runs afresh, so that no run sees another's globals."""
    with _IMPORTER.lock:
        if where.endswith(".py"):
            return _run_file(Path(where))
        if home := _home(where):
            modules = _own_modules(home, [where], where)
            _IMPORTER.refresh(home, modules, digest(home, *map(file_digest, modules.values())))
        return importlib.import_module(where)


def _run_file(path: Path) -> ModuleType:
    _IMPORTER.refresh(path.parent, _helpers(path), None)
    module = ModuleType(f"jitney_plugin_{digest(str(path))[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


def _helpers(path: Path) -> dict[str, Path]:
    return _own_modules(path.parent, _imports(path.read_bytes(), str(path), ""))


def _home(module: str) -> Path | None:
    """The folder that holds a module's top-level package, if that is the user's own source."""
    top = module.partition(".")[0]
    spec = None if top in _NEVER_OWN else find_spec(top)
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or []), spec.origin)
    return Path(place).parent if place and _source(Path(place).parent, module) else None


def _own_modules(home: Path, names: Sequence[str], plugin: str = "") -> dict[str, Path]:
    """Those of the named modules that lie in `home`, and in turn those that they import."""
    found: dict[str, Path] = {}
    wanted = list(names)
    among_libraries = any(home.glob("*.dist-info"))
    while wanted:
        name = wanted.pop()
        top, parent = name.partition(".")[0], name.rpartition(".")[0]
        foreign = top in _NEVER_OWN or (among_libraries and top != plugin.partition(".")[0])
        if foreign or not name or name in found:
            continue
        wanted.append(parent)
        if path := _source(home, name):
            found[name] = path
            package = name if path.name == "__init__.py" else parent
            wanted += _imports(path.read_bytes(), str(path), package)
    return dict(sorted(found.items()))


def _source(home: Path, module: str) -> Path | None:
    stem = home.joinpath(*module.split("."))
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


def _is_python(module: ModuleType) -> bool:
    return (getattr(module, "__file__", None) or ".py").endswith(".py")
