"""Writing series of rates to the store. A rate is never rescaled, so joining them is simple."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from duckdb import DuckDBPyConnection

from storage.database.rows import execute_on
from storage.prices.batch import PriceBatch
from storage.prices.history import delete_symbols
from storage.prices.restatement import CannotJoin
from storage.prices.summary import RateSummary

_SAME_RATE = 1e-8  # Yahoo's single precision
_OTHER_UNIT = 30  # two sources that differ by this factor are percent and fractions
_OF_PRICES = (
    "prices",
    "symbols",
    "price_findings",
    "corporate_actions",
    "adjustment_faults",
    "unchecked_downloads",
)


def store_rates(
    con: DuckDBPyConnection, batches: Sequence[PriceBatch], *, start_afresh: bool, dry_run: bool
) -> tuple[RateSummary, dict[str, str]]:
    """Also returns the series that were left as they were, with the reason."""
    sources = defaultdict(list)
    for batch in batches:
        rows = batch.rows[np.isfinite(batch.rows["adj_close"])]
        for symbol, own in rows.groupby("symbol", observed=True):
            given = {"date": own["date"].dt.as_unit("us"), "rate": own["adj_close"]}
            sources[str(symbol)].append(pd.DataFrame(given).assign(source=batch.source))
    summary, refused = RateSummary(), {}
    for symbol, parts in sorted(sources.items()):
        try:
            _store_series(con, symbol, parts, summary, start_afresh, dry_run)
        except CannotJoin as reason:
            refused[symbol] = str(reason)
    return summary, refused


def set_rates_aside(con: DuckDBPyConnection, symbols: Sequence[str]) -> None:
    for symbol in symbols:
        _set_aside(con, symbol, _stored(con, symbol), "superseded")
    delete_symbols(con, "rates", symbols)


def _store_series(
    con: DuckDBPyConnection,
    symbol: str,
    parts: list[pd.DataFrame],
    summary: RateSummary,
    start_afresh: bool,
    dry_run: bool,
) -> None:
    has_prices = bool(con.execute("FROM symbols WHERE symbol = ?", [symbol]).fetchall())
    if has_prices and not start_afresh:
        raise CannotJoin("it is stored as prices", "If those were yields, use --rates --replace")
    parts = [part.drop_duplicates() for part in parts]
    conflicts = pd.concat([part[part.duplicated("date", keep=False)] for part in parts])
    # Of two that end on one day, the one named later leads.
    parts = sorted(parts, key=lambda part: part["date"].max())
    offered = pd.concat([part.drop_duplicates("date", keep=False) for part in parts])
    incoming = offered.drop_duplicates("date", keep="last")
    _require_one_unit(incoming, offered[offered.duplicated("date", keep="last")])
    stored = _stored(con, symbol)
    changed = _lacking(stored, incoming)
    if start_afresh and len(incoming):
        kept = stored[stored["date"].isin(incoming["date"])]
        ranked = [changed, kept]
    else:
        _require_one_unit(stored, incoming)
        leads = len(incoming) == 1 or not incoming["date"].max() < stored["date"].max()
        ranked = [changed, stored] if leads else [stored, changed]
    rates = pd.concat(ranked).drop_duplicates("date").sort_values("date")
    superseded, overruled = _lacking(rates, stored), _lacking(rates, offered)
    added = int((~rates["date"].isin(stored["date"])).sum())
    summary.symbols.append(symbol)
    summary.added += added
    summary.superseded += len(superseded)
    summary.overruled += len(overruled)
    summary.duplicates += len(conflicts)
    summary.were_prices += [symbol] if has_prices else []
    if dry_run:
        return
    if has_prices:
        _set_prices_aside(con, symbol)
    _set_aside(con, symbol, conflicts, "duplicate")
    _set_aside(con, symbol, pd.concat([superseded, overruled]), "superseded")
    if added or len(superseded):
        delete_symbols(con, "rates", [symbol])
        execute_on(con, rates, "INSERT INTO rates SELECT ?, * FROM incoming", [symbol])


def _stored(con: DuckDBPyConnection, symbol: str) -> pd.DataFrame:
    rows = con.execute("SELECT date, rate, source FROM rates WHERE symbol = ?", [symbol]).df()
    return rows.astype({"date": "datetime64[us]", "source": str})


def _rates_on(rates: pd.DataFrame, rows: pd.DataFrame) -> "pd.Series[float]":
    return rates.set_index("date")["rate"].reindex(rows["date"]).set_axis(rows.index)


def _lacking(rates: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Those of `rows` that `rates` does not hold."""
    gaps = np.abs(_rates_on(rates, rows).to_numpy() - rows["rate"].to_numpy())
    lacking: pd.DataFrame = rows[~(gaps <= _SAME_RATE)]
    return lacking


def _require_one_unit(rates: pd.DataFrame, rows: pd.DataFrame) -> None:
    theirs, ours = _rates_on(rates, rows).to_numpy(), rows["rate"].to_numpy()
    comparable = theirs * ours > 0
    if comparable.sum() > 2:
        factor = np.median(theirs[comparable] / ours[comparable])
        if not 1 / _OTHER_UNIT < factor < _OTHER_UNIT:
            raise CannotJoin(
                f"one source's rates are {max(factor, 1 / factor):.0f} times another's",
                "Check --percent and --fractions, or use --replace",
            )


def _set_aside(con: DuckDBPyConnection, symbol: str, rows: pd.DataFrame, reason: str) -> None:
    execute_on(
        con,
        rows.drop_duplicates(["date", "rate"]),
        "INSERT INTO set_aside_rates SELECT $1, date, rate, source, $2, $3 FROM incoming "
        "ANTI JOIN (FROM set_aside_rates WHERE symbol = $1) USING (date, rate)",
        [symbol, reason, _now()],
    )


def _set_prices_aside(con: DuckDBPyConnection, symbol: str) -> None:
    con.execute(
        "INSERT INTO set_aside_prices SELECT *, 'superseded', ? FROM prices WHERE symbol = ?",
        [_now(), symbol],
    ).fetchall()
    for table in _OF_PRICES:
        delete_symbols(con, table, [symbol])


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)
