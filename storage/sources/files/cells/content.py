"""A file's bytes, unpacked within the limits. Formats are told by content, never by name."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from portfolio.errors import InputError
from storage.sources.files import limits

ZIP, GZIP, PARQUET, OLD_WORKBOOK = b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"\xd0\xcf\x11\xe0"
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    GZIP: gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}


def read_content(path: Path, limit: int | None = None) -> bytes:
    limit = limit or limits.MAX_FILE_BYTES
    limits.check_size(path.stat().st_size, limit)
    with path.open("rb") as file:
        # A pipe has no size to check beforehand.
        content = file.read() if path.is_file() else _read_within(file, limit, "is")
    with reporting_damage():
        return _unpack(content, limits.unpacked_limit(len(content), limit))


@contextmanager
def reporting_damage() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError(
            "it is damaged, cut short or encrypted, and cannot be unpacked. Get a new copy."
        ) from None


def _unpack(content: bytes, limit: int) -> bytes:
    if content.startswith(ZIP):
        return _unzip(content, limit)
    for magic, unpacker in _UNPACKERS.items():
        if content.startswith(magic):
            with unpacker(io.BytesIO(content)) as stream:
                unpacked = _read_within(stream, limit, "unpacks to")
            return _unzip(unpacked, limit) if unpacked.startswith(ZIP) else unpacked
    return content


def _unzip(content: bytes, limit: int) -> bytes:
    """The archive's only file. A workbook is a zip archive too, and stays whole."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_size(sum(part.file_size for part in archive.infolist()), limit, "unpacks to")
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return content
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) != 1:
            raise InputError(f"it holds {len(names)} files. Unpack it and name the folder.")
        with archive.open(names[0]) as stream:
            inner = _read_within(stream, limit, "unpacks to")
    if inner.startswith(ZIP):
        raise InputError("it holds a workbook or another archive. Unpack it first.")
    return inner


def _read_within(stream: IO[bytes], limit: int, state: str) -> bytes:
    collected = io.BytesIO()
    while piece := stream.read(limits.MIB):
        collected.write(piece)
        limits.check_size(collected.tell(), limit, state)
    return collected.getvalue()
