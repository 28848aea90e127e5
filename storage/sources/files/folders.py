"""Turns the paths that a user names into a list of price files."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from portfolio.errors import InputError

PACKED_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}
TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".txt", ".prn", ".dat"),
    *(".parquet", ".pq", ".json", ".jsonl", ".ndjson"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
}


def find_price_files(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """The files to read, each once, and a line for each thing skipped in a folder.

    A file that is named outright is always read, whatever it is called.
    """
    found: dict[Path, Path] = {}
    skipped: list[str] = []
    for path in (Path(path).expanduser() for path in paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder.")
        files = list(_files_in(path, skipped)) if path.is_dir() else [path]
        if not files:
            raise InputError(
                f"{path}: this folder holds no CSV, text, JSON, Parquet or workbook files."
            )
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values()), skipped


def bare_name(path: Path) -> str:
    """The file's name without its format: 7203.T for 7203.T.csv.gz."""
    while path.suffix.lower() in PACKED_SUFFIXES | TABLE_SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _files_in(folder: Path, skipped: list[str]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}).")

    visited = set()
    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        here = Path(parent)
        visited.add(here.resolve())
        skipped += [f"{here / name}: hidden folder" for name in folders if _is_hidden(name)]
        folders[:] = sorted(
            name
            for name in folders
            if not _is_hidden(name) and (here / name).resolve() not in visited
        )
        for path in (here / name for name in sorted(names)):
            if reason := _reason_to_skip(path):
                skipped.append(f"{path}: {reason}")
            else:
                yield path


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def _reason_to_skip(path: Path) -> str | None:
    if _is_hidden(path.name):
        return "hidden or temporary file"
    if not path.is_file():
        return "not a regular file"
    if bare_name(path).casefold() in ("readme", "license", "licence"):
        return "documentation"
    unpacked = path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path
    if unpacked.suffix.lower() not in TABLE_SUFFIXES:
        return "not a CSV, text, Parquet or workbook file"
    return None
