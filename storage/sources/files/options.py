"""What a user can say about a file when its content does not settle the matter."""

from dataclasses import dataclass

from portfolio.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of `portfolio ingest` and a key of a strategy's `[read_options]`."""

    symbol: str | None = None
    """The name of a file's only series."""
    date_order: str | None = None
    """dmy, mdy or ymd."""
    decimal: str | None = None
    """The decimal mark: a point or a comma."""
    encoding: str | None = None
    price_column: str | None = None
    """The heading to take prices from, or a position from 1 in a file with no headings."""
    sheet: str | None = None
    """A workbook's sheet, by name or by position from 1."""
    currency: str | None = None
    returns: bool = False
    """The file holds returns, to be compounded into an index."""
    percent: bool = False
    """Those returns or rates are in percent."""
    fractions: bool = False
    """Those returns or rates are fractions, however large they look."""
    rates: bool = False
    """The file holds yearly rates of interest."""

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"--date-order is dmy, mdy or ymd, not {self.date_order!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {self.decimal!r}.")
        if self.percent and self.fractions:
            raise InputError("--percent and --fractions contradict each other. Give one.")
        if self.returns and self.rates:
            raise InputError("--returns and --rates contradict each other. Give one.")
        for name in ("symbol", "price_column", "sheet", "currency"):
            value = getattr(self, name)
            if value is not None and not value.strip():
                raise InputError(f"--{name.replace('_', '-')} is empty.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown encoding {self.encoding!r}. Try utf-8, utf-16, cp932 or cp1252."
                ) from None


NO_OPTIONS = ReadOptions()
