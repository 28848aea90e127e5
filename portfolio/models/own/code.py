"""Finds the code that a user names, and carries the very same code to a worker."""

import ast
import hashlib
import importlib
import linecache
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from portfolio.errors import InputError, unknown_name
from portfolio.models.own.blame import blamed
from portfolio.models.own.fingerprint import fingerprint, name_of

_REFERENCE = re.compile(r"(?P<home>.+\.py|[\w.]+):(?P<name>\w[\w.]*)")
_OURS = {"portfolio", "storage", "flows"}

_imported_beside: dict[str, str] = {}
"""The modules that users' files have imported from their folders, with the hash they were under."""


@dataclass(frozen=True, eq=False)
class Code:
    target: Any
    name: str
    reference: str
    """What a config records as the model."""
    digest: str
    finder: tuple[Callable[..., "Code"], tuple[Any, ...]] | None = None
    """How another process gets it, if not as a pickle."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self.finder or (Code, (self.target, self.name, self.reference, self.digest))


def find_code(given: object) -> Code:
    """Text is PATH.py:NAME or MODULE:NAME, and is run. Anything else is the code itself."""
    if not isinstance(given, str):
        return Code(given, name_of(given), name_of(given), fingerprint(given))
    if not (parts := _REFERENCE.fullmatch(given)):
        raise InputError(f"Name your own model as PATH.py:NAME or MODULE:NAME, not {given!r}.")
    if not parts["home"].endswith(".py"):
        return _from_module(parts["home"], parts["name"])
    path = Path(parts["home"]).expanduser().resolve()
    if not path.is_file():
        raise InputError(f"There is no file {path} for the model. Check the path.")
    return _from_file(path, parts["name"], path.read_bytes())


def _from_file(path: Path, name: str, source: bytes, expected: str | None = None) -> Code:
    neighbours = _neighbours(source, path.parent, path)
    digest = _checked(_digest(source, neighbours), expected, path.name)
    module = _run(path, source, digest, tuple(neighbours))
    finder = (_from_file, (path, name, source, digest))
    target = _member(module, name, path.name)
    return Code(target, f"{path.name}:{name}", f"{path}:{name}", digest, finder)


@cache
def _from_module(home: str, name: str, expected: str | None = None) -> Code:
    """Kept, as Python keeps the module: the hash must stay that of the code which runs."""
    package = home.partition(".")[0]
    if not package or (package not in sys.modules and find_spec(package) is None):
        raise InputError(
            f"There is no module {home} for the model. Install it, or name its file, as in "
            f"{home.replace('.', '/')}.py:{name}."
        )
    with blamed(f"Importing {home}"):
        module = importlib.import_module(home)
    target = _member(module, name, home)
    path = Path(getattr(module, "__file__", None) or "")
    if path.suffix == ".py" and path.is_file():
        root, source = path.parents[home.count(".") + (path.stem == "__init__")], path.read_bytes()
        # In a folder of installed libraries, only the module's own package is the user's.
        only = package if root.name.endswith("-packages") else None
        digest = _digest(source, _neighbours(source, root, path, only))
    else:
        digest = fingerprint(target)
    _checked(digest, expected, home)
    reference = f"{home}:{name}"
    return Code(target, reference, reference, digest, (_from_module, (home, name, digest)))


def _checked(digest: str, expected: str | None, home: str) -> str:
    if expected not in (None, digest):
        raise InputError(
            f"On a worker, {home} or a module that it imports is missing or differs. Give every "
            "worker the same files, and do not edit them during a run."
        )
    return digest


def _digest(source: bytes, neighbours: dict[str, bytes]) -> str:
    """For a file that stands alone, what sha256sum gives."""
    texts = [source, *(text for _, text in sorted(neighbours.items()))]
    return hashlib.sha256(b"\0".join(texts)).hexdigest()


@cache
def _run(path: Path, source: bytes, digest: str, neighbours: tuple[str, ...]) -> ModuleType:
    """Runs the text that was hashed, never a cached compilation, with its folder importable."""
    for neighbour in neighbours:
        if _imported_beside.get(neighbour, digest) != digest:
            sys.modules.pop(neighbour, None)
        if neighbour not in sys.modules:
            _imported_beside[neighbour] = digest
    importlib.invalidate_caches()
    place = hashlib.sha256(f"{path}{digest}".encode()).hexdigest()[:16]
    module = sys.modules[f"own_model_{place}"] = ModuleType(f"own_model_{place}")
    module.__file__, folder = str(path), str(path.parent)
    sys.path.insert(0, folder)
    try:
        with blamed(f"Loading {path.name}"):
            lines = decode_source(source).splitlines(keepends=True)
            linecache.cache[str(path)] = (len(source), None, lines, str(path))
            exec(compile(source, str(path), "exec", dont_inherit=True), module.__dict__)
    finally:
        # It stays for imports inside functions, but last, where it hides no library.
        sys.path.remove(folder)
        if neighbours and folder not in sys.path:
            sys.path.append(folder)
    return module


def _member(module: ModuleType, name: str, home: str) -> Any:
    found: Any = module
    for part in name.split("."):
        if not hasattr(found, part):
            public = [each for each in dir(found) if not each.startswith("_")]
            offered = [each for each in public if callable(getattr(found, each, None))]
            raise unknown_name(f"name in {home}", part, offered)
        found = getattr(found, part)
    return found


def _neighbours(source: bytes, root: Path, path: Path, only: str | None = None) -> dict[str, bytes]:
    """The source of each module under `root` that this one imports, directly or not."""
    found: dict[str, bytes] = {}
    waiting = [(source, path)]
    while waiting:
        text, file = waiting.pop()
        for name in _imports(text, file.parent.relative_to(root).parts):
            package = name.partition(".")[0]
            if name in found or package in _OURS or only not in (None, package):
                continue
            stem = root.joinpath(*name.split("."))
            for candidate in (stem / "__init__.py", stem.with_suffix(".py")):
                if name not in found and candidate != path and candidate.is_file():
                    found[name] = candidate.read_bytes()
                    waiting.append((found[name], candidate))
    return found


def _imports(source: bytes, package: tuple[str, ...]) -> Iterator[str]:
    """Every name that an import statement may load as a module."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # running it will say where
        return
    for node in ast.walk(tree):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        start: list[str] = []
        if isinstance(node, ast.ImportFrom):
            start += package[: len(package) + 1 - node.level] if node.level else ()
            start += node.module.split(".") if node.module else ()
        for alias in node.names:
            parts = [*start, *alias.name.split(".")]
            yield from (".".join(parts[: end + 1]) for end in range(len(parts)))
