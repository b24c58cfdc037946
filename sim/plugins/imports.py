"""Loading a user's plug-ins, with their own modules importable for the length of one run."""

import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from jitney.maps.files.cache import digest, file_digest
from jitney.maps.files.errors import InputError
from jitney.sim.plugins.sources import modules_of, top_level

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
        home = self._homes.get(top_level(name))
        spec = PathFinder.find_spec(name, path or [str(home)]) if home else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _SourceOnly(name, spec.loader.path)
        return spec

    def imported(self) -> dict[str, ModuleType]:
        """All that now go by these names, but for extensions, which cannot be loaded twice."""
        return {
            name: module
            for name, module in list(sys.modules.items())
            if top_level(name) in self._homes
            and (getattr(module, "__file__", None) or ".py").endswith(".py")
        }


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
            top_level(name)
            for name, file in files.items()
            if name in before and not _same_file(before[name], file)
        }
        for name in before:
            if fresh or top_level(name) in strangers:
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
    for home, modules in map(modules_of, wheres):
        files |= modules
        for top in map(top_level, modules):
            if not homes.setdefault(top, home).samefile(home):
                raise InputError(
                    f"two plug-ins each import their own {top!r}, from "
                    f"{homes[top]} and {home}. Rename one."
                )
    return homes, files


def _same_file(module: ModuleType, file: Path) -> bool:
    return Path(getattr(module, "__file__", None) or "").resolve() == file.resolve()
