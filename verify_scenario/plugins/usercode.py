"""A user's Python file: running it afresh, and finding the files beside it that it imports."""

from __future__ import annotations

import ast
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType

_imported: set[str] = set()  # the files of users' modules that earlier calls may have imported


@functools.lru_cache(maxsize=64)
def _compiled(path: Path, source: bytes) -> tuple[CodeType, frozenset[str]]:
    code = compile(source, str(path), "exec", dont_inherit=True)
    return code, frozenset(str(file) for file in imported_files(path, path.parent) if file != path)


def run_file(path: Path) -> ModuleType:
    """A new module from a file. The user's modules that it imports start afresh too."""
    code, siblings = _compiled(path, path.read_bytes())
    if siblings:
        # This also drops another project's modules, which may have the same names.
        _imported.update(siblings)
        for name, old in list(sys.modules.items()):
            if getattr(old, "__dict__", {}).get("__file__") in _imported:
                del sys.modules[name]
    module = ModuleType(f"_verify_scenario_user_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look classes up there
    folder = str(path.parent)
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]  # as for a script
    sys.dont_write_bytecode, before = True, sys.dont_write_bytecode  # their folder is read-only
    try:
        exec(code, module.__dict__)
    finally:
        sys.dont_write_bytecode = before
    return module


def imported_files(path: Path, root: Path, package: str | None = None) -> list[Path]:
    """A file and all under `root`, or in one package there, that its import statements reach."""
    found, waiting = {path}, [path]
    while waiting:
        for candidate in _imports(waiting.pop(), root):
            inside = candidate.is_relative_to(root / package if package else root)
            if inside and candidate not in found and candidate.is_file():
                found.add(candidate)
                waiting.append(candidate)
    return sorted(found)


def _imports(path: Path, root: Path) -> Iterator[Path]:
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # reported when the file is run
    for node in ast.walk(tree):
        base, names = root, []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
            if node.level:
                base = Path(os.path.normpath(path.joinpath(*[".."] * node.level)))
        for name in names:
            folder = base
            for part in name.split("."):
                yield folder / f"{part}.py"
                folder /= part
                yield folder / "__init__.py"
