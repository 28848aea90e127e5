"""Sizes beyond which a file is refused before it can exhaust the machine."""

from portfolio.errors import InputError

MIB = 2**20
MAX_FILE_BYTES = 2048 * MIB
"""On disk, and again once unpacked."""
MAX_TEXT_BYTES = 16 * MIB
"""A strategy file."""
MAX_PACKING_RATIO = 200
"""Prices pack about 5 to 1. This applies only past `ANY_RATIO_BYTES` unpacked."""
ANY_RATIO_BYTES = 128 * MIB
MAX_ROWS_ABOVE = 99
"""Titles and headings, above the first row of data."""
MAX_COLUMNS = 100_000
MAX_PARQUET_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"it has {count:,} {what}, and the limit is {limit:,}. Split the file.")


def unpacked_limit(packed_bytes: int, limit: int) -> int:
    return min(limit, max(ANY_RATIO_BYTES, MAX_PACKING_RATIO * packed_bytes))


def check_size(size: int, limit: int, state: str = "is") -> None:
    if size > limit:
        raise InputError(f"it {state} over the limit of {limit / MIB:,.0f} MiB. Split the file.")
