"""Strategy and JSON files, however they were saved. This module loads no pandas."""

import json
import logging
from collections import Counter
from pathlib import Path
from typing import Any

from portfolio.errors import InputError
from storage.sources.files import limits
from storage.sources.files.cells.content import read_content
from storage.sources.files.cells.encodings import decode
from storage.sources.files.refusals import naming, shown

logger = logging.getLogger(__name__)


def read_text(path: Path) -> str:
    """A small file's text, with plain line ends."""
    return _read(Path(path), limits.MAX_TEXT_BYTES)


def read_json(path: Path) -> Any:
    """Strict JSON: a repeated key or a NaN is an error, since either would hide a mistake."""
    text = _read(Path(path), limits.MAX_FILE_BYTES)
    with naming(path):
        if not text.strip():
            raise InputError("it is empty.")
        try:
            return json.loads(text, object_pairs_hook=_unique_keys, parse_constant=_no_constant)
        except json.JSONDecodeError as error:
            raise InputError(
                f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
            ) from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            raise InputError("its JSON is nested too deeply or holds an endless number.") from None


def _read(path: Path, limit: int) -> str:
    with naming(path, takes_options=False):
        decoded = decode(read_content(path, limit))
    if decoded.guessed:
        logger.warning("%s is not UTF-8, and was read as %s.", path, decoded.encoding)
    return decoded.utf8.decode()


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"the key {shown(key)} appears twice in one object. Keep one.")
    return dict(pairs)


def _no_constant(word: str) -> None:
    raise InputError(f"{word} is not a number that JSON allows. Replace it.")
