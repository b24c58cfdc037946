"""Plug-ins' own source files: which they are, and importing them for the length of one run."""

import ast
import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, ModuleType

from jitney.maps.files.cache import digest, file_digest
from jitney.maps.files.errors import InputError

_NEVER_OWN = {"jitney", "__main__", *sys.stdlib_module_names}
_LOCK = threading.RLock()  # all threads share sys.modules


class _SourceOnly(SourceFileLoader):
    """Bytecode misses an edit that keeps the file's size and comes within a second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder:
    """Finds each top-level module in its own folder, which need not be on `sys.path`."""

    def __init__(self, homes: dict[str, Path]) -> None:
        self._homes = homes

    def find_spec(
        self, name: str, path: Sequence[str] | None, _: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        home = self._homes.get(_top(name))
        spec = PathFinder.find_spec(name, path or [str(home)]) if home else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _SourceOnly(name, spec.loader.path)
        return spec

    def imported(self) -> dict[str, ModuleType]:
        """All that now go by these names, but for extensions, which cannot be loaded twice."""
        return {
            name: module
            for name, module in list(sys.modules.items())
            if _top(name) in self._homes
            and (getattr(module, "__file__", None) or ".py").endswith(".py")
        }


def source_files(where: str) -> list[Path]:
    """A plug-in's file or module, then those that it imports from beside it or in its package."""
    own = list(_modules_of(where)[1].values())
    if where.endswith(".py"):
        return [Path(where), *own]
    file = None if own else getattr(importlib.import_module(where), "__file__", None)
    return [Path(file)] if file else own


@contextmanager
def own_imports(wheres: Sequence[str], *, fresh: bool) -> Iterator[None]:
    """Let these plug-ins import their own modules, and leave `sys.modules` as it was.

    What the caller has imported from the same files is used, unless they must be `fresh`: a study
    names its runs by a hash of the files, so nothing older may stand in for them.
    """
    homes, files = _homes(wheres)
    if not homes:
        yield
        return
    finder = _Finder(homes)
    # A package may be slow to import, so each version of it is imported once.
    lasting = fresh and not any(where.endswith(".py") for where in wheres)
    kept = _packages(digest(files, *map(file_digest, files.values()))) if lasting else {}
    with _LOCK:
        before = finder.imported()
        strangers = {
            _top(name)
            for name, file in files.items()
            if name in before and not _same_file(before[name], file)
        }
        for name in before:
            if fresh or _top(name) in strangers:
                del sys.modules[name]
        sys.modules.update(kept)
        importlib.invalidate_caches()
        sys.meta_path.insert(0, finder)
        try:
            yield
        finally:
            sys.meta_path.remove(finder)
            kept |= {name: sys.modules.pop(name) for name in finder.imported()}
            sys.modules.update(before)


def load(where: str) -> ModuleType:
    """A plug-in's file or module. A file runs afresh, so that no run sees another's globals."""
    if not where.endswith(".py"):
        return importlib.import_module(where)
    module = ModuleType(f"jitney_plugin_{digest(where)[:12]}")
    module.__file__ = where
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(Path(where).read_bytes(), where, "exec", dont_inherit=True), vars(module))
    return module


@lru_cache(maxsize=8)
def _packages(_version: str) -> dict[str, ModuleType]:
    return {}


def _homes(wheres: Sequence[str]) -> tuple[dict[str, Path], dict[str, Path]]:
    """The folder of each top-level module of these plug-ins, and the file of each module."""
    homes: dict[str, Path] = {}
    files: dict[str, Path] = {}
    for home, modules in map(_modules_of, wheres):
        files |= modules
        for top in map(_top, modules):
            if not homes.setdefault(top, home).samefile(home):
                raise InputError(
                    f"the policy and the rebalancer each import their own {top!r}, from "
                    f"{homes[top]} and {home}. Rename one."
                )
    return homes, files


def _modules_of(where: str) -> tuple[Path, dict[str, Path]]:
    if where.endswith(".py"):
        path = Path(where)
        source = path.read_bytes() if path.is_file() else b""  # loading it says what is wrong
        return path.parent, _own_modules(path.parent, _imports(source, where, ""))
    home = _home(where)
    return (home, _own_modules(home, [where], where)) if home else (Path(), {})


def _home(module: str) -> Path | None:
    """The folder that holds a module's top-level package, if that is the user's own source."""
    spec = None if _top(module) in _NEVER_OWN or not _top(module) else find_spec(_top(module))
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
        top, parent = _top(name), name.rpartition(".")[0]
        foreign = top in _NEVER_OWN or (among_libraries and top != _top(plugin))
        if foreign or not name or name in found:
            continue
        wanted.append(parent)
        if name.endswith(".*"):  # which its package's __all__ may take to mean any of its modules
            inside = home.joinpath(*parent.split(".")).glob("[!._]*")
            wanted += [f"{parent}.{path.stem}" for path in inside if path.stem.isidentifier()]
        elif path := _source(home, name):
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


def _top(module: str) -> str:
    return module.partition(".")[0]


def _same_file(module: ModuleType, file: Path) -> bool:
    return Path(getattr(module, "__file__", None) or "").resolve() == file.resolve()
