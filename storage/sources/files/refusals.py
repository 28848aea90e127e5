"""Errors of the readers. The layers give the cause; `naming` adds the file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from portfolio.errors import InputError


class NoTableError(InputError):
    """Nothing here looks like the table wanted, so a workbook's next sheet is worth a try."""


class NotPrices(NoTableError):
    """The file plainly holds something else, such as sectors or returns."""


class UnsettledError(InputError):
    """The content allows two readings. Either an option or an edit to the file settles it."""

    def __init__(self, cause: str, option: str, edit: str) -> None:
        super().__init__(f"{cause}. Pass {option}.")
        self.without_option = f"{cause}. {edit}."


@contextmanager
def naming(path: Path, *, takes_options: bool = True) -> Iterator[None]:
    try:
        yield
    except UnsettledError as error:
        raise InputError(f"{path}: {error if takes_options else error.without_option}") from None
    except NotPrices as error:
        raise NotPrices(f"{path}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None


def shown(cell: object) -> str:
    """A user's text, short and on one line."""
    text = str(cell).strip()
    return repr(text if len(text) <= 40 else f"{text[:39]}…")


def listed(cells: Sequence[object], most: int = 8) -> str:
    more = f" and {len(cells) - most:,} more" if len(cells) > most else ""
    return ", ".join(map(shown, cells[:most])) + more
