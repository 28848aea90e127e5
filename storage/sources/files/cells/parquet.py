"""A Parquet file as a grid. A pandas index is a column like any other."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from portfolio.errors import InputError
from storage.sources.files import limits
from storage.sources.files.cells.grid import TEXT, Columns, Grid
from storage.sources.files.refusals import shown

_HEAD_ROWS = 12


def parquet_grid(content: bytes) -> Grid:
    with _reporting_failure():
        file = pq.ParquetFile(pa.BufferReader(content))
        _check_size(file.metadata)
        table = file.read()
        first_rows = [_text(c).to_pylist() for c in table.slice(0, _HEAD_ROWS).columns]

    def read(positions: Sequence[int], start: int) -> Columns:
        with _reporting_failure():
            cells = {at: _plain(table.column(at)) for at in positions}
        if start == 0:  # A list of symbols may have no heading that we know.
            raise InputError("its columns have no names that are known. Rename them.")
        return Columns({at: column[start - 1 :] for at, column in cells.items()})

    head = [table.column_names, *map(list, zip(*first_rows, strict=True))]
    return Grid(head, read, ["Parquet"], typed=True)


def _check_size(metadata: pq.FileMetaData) -> None:
    limits.check_count(metadata.num_columns, limits.MAX_COLUMNS, "columns")
    limits.check_count(metadata.num_columns * metadata.num_rows, limits.MAX_PARQUET_CELLS, "cells")
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    size = sum(group.total_byte_size for group in groups)
    limits.check_size(size, 2 * limits.MAX_FILE_BYTES, "unpacks to")


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_decimal(column.type):
        column = column.cast(TEXT).cast(pa.float64())
    if pa.types.is_floating(column.type):
        return column.cast(pa.float64())
    return column if pa.types.is_integer(column.type) else _text(column)


def _text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Timestamps come out in their own zone."""
    if pa.types.is_nested(column.type):
        return pa.chunked_array([pa.repeat(pa.scalar("", TEXT), len(column))])
    if pa.types.is_temporal(column.type):
        encoded = column.combine_chunks().dictionary_encode()
        column = pa.chunked_array([encoded.dictionary.cast(TEXT).take(encoded.indices)])
    return column.cast(TEXT).fill_null("")


@contextmanager
def _reporting_failure() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"it cannot be read as Parquet ({shown(error)}). Save it again.") from None
