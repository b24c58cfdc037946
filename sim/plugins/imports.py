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
    """Ignores cached bytecode, which misses a same-size edit made within one second."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _Finder:
    """Finds each top-level module in its own folder, which need not be on `sys.path`."""

    def __init__(self, roots: dict[str, Path]) -> None:
        self._roots = roots

    def find_spec(
        self, name: str, path: Sequence[str] | None, _: ModuleType | None = None, /
    ) -> ModuleSpec | None:
        root = self._roots.get(top_level(name))
        spec = PathFinder.find_spec(name, path or [str(root)]) if root else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _SourceOnly(name, spec.loader.path)
        return spec

    def imported(self) -> dict[str, ModuleType]:
        """The loaded modules under these names, except C extensions, which cannot be reloaded."""
        return {
            name: module
            for name, module in list(sys.modules.items())
            if top_level(name) in self._roots
            and (getattr(module, "__file__", None) or ".py").endswith(".py")
        }


@contextmanager
def own_imports(locations: Sequence[str], *, fresh: bool) -> Iterator[None]:
    """Let the plug-ins import their own modules, and restore `sys.modules` afterwards.

    Each location is a plug-in's file or module name. Modules that the caller has already imported
    from the same files are reused, unless `fresh` is true. A study needs fresh ones, because it
    identifies its runs by a hash of the files as they are now.
    """
    roots, files = _roots(locations)
    if not roots:
        yield
        return
    finder = _Finder(roots)
    # A package may be slow to import, so each version of it is imported once.
    is_reusable = fresh and not any(location.endswith(".py") for location in locations)
    kept = _packages(digest(files, *map(file_digest, files.values()))) if is_reusable else {}
    with _LOCK:
        before = finder.imported()
        shadowed = {
            top_level(name)
            for name, file in files.items()
            if name in before and not _same_file(before[name], file)
        }
        for name in before:
            if fresh or top_level(name) in shadowed:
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


def load(location: str) -> ModuleType:
    """A plug-in's file or module. A file runs afresh, so that no run sees another's globals."""
    if not location.endswith(".py"):
        return importlib.import_module(location)
    module = ModuleType(f"jitney_plugin_{digest(location)[:12]}")
    module.__file__ = location
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(Path(location).read_bytes(), location, "exec", dont_inherit=True), vars(module))
    return module


@lru_cache(maxsize=8)
def _packages(_version: str) -> dict[str, ModuleType]:
    return {}


def _roots(locations: Sequence[str]) -> tuple[dict[str, Path], dict[str, Path]]:
    """The folder of each top-level module of these plug-ins, and the file of each module."""
    roots: dict[str, Path] = {}
    files: dict[str, Path] = {}
    for root, modules in map(modules_of, locations):
        files |= modules
        for top in map(top_level, modules):
            if not roots.setdefault(top, root).samefile(root):
                raise InputError(
                    f"two plug-ins each import their own {top!r}, from "
                    f"{roots[top]} and {root}. Rename one."
                )
    return roots, files


def _same_file(module: ModuleType, file: Path) -> bool:
    return Path(getattr(module, "__file__", None) or "").resolve() == file.resolve()
