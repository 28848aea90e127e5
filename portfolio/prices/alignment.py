"""Builds a panel: from frames of prices to one calendar and one currency."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio.arrays import Floats, Integers
from portfolio.caveat import Caveat
from portfolio.errors import InputError
from portfolio.prices import calendar
from portfolio.prices.benchmark import Benchmark, benchmark_name
from portfolio.prices.coarse import match_by_period
from portfolio.prices.conversion import Conversion, foreign_symbols
from portfolio.prices.panel import Panel, Provenance
from portfolio.prices.rules import PriceRules
from portfolio.prices.suspects import drop_unusable, in_hindsight, with_action
from portfolio.prices.venues import currency_of
from portfolio.prices.yields import yields_among
from portfolio.units import Frequency

MAX_GAP = 5
"""Trading days for which a missing price is carried forward."""

LEAD_IN = pd.Timedelta(days=7)
"""How far back the first date looks for a price to carry, if it is an asset's holiday."""

_LONGEST_FOREIGN_HOLIDAY = 8  # trading days; Tokyo's and Shanghai's reach 6, and Taipei's 8
_NEVER = -(10**6)
_COLUMNS_AT_ONCE = 1000


def build_panel(
    prices: pd.DataFrame,
    benchmark: Benchmark,
    rules: PriceRules,
    provenance: Provenance | None = None,
    *,
    for_last_date: bool = False,
) -> Panel:
    """The frames have sorted dates and text labels, as `frames.tidy` and the store give them.

    `for_last_date` is for one decision, which can do without the years before its exchange rates.
    """
    provenance, given = provenance or Provenance(), prices.columns.tolist()
    if not given:
        raise InputError("The universe is empty. Give prices for an asset besides the benchmark.")
    parts, name = tuple(benchmark.shares), benchmark_name(benchmark.shares)
    units = rules.units_of([*given, *parts], provenance.currencies)
    order = np.array(sorted(range(len(given)), key=given.__getitem__))
    dropped = with_action(in_hindsight(provenance.findings), rules.suspect_prices, "drop")
    assets, set_aside = _usable(prices, rules, dropped, order)
    levels, count = _usable(benchmark.prices, rules, dropped)
    assets, levels, notes = match_by_period(assets, levels, rules.frequency, rules.end)
    notes += [*yields_among(assets), *yields_among(levels)]
    symbols = assets.columns.tolist()

    offered = _offered_dates(assets, levels, rules)
    rows = assets.index.get_indexer(offered)
    rows = rows[rows >= 0]
    priced = ~np.isnan(assets.to_numpy())[rows]
    if len(parts) == 1:
        rows = rows[calendar.open_days(priced)]
    else:
        if for_last_date and provenance.membership is not None:  # not what is merely held
            priced = priced[:, assets.columns.isin(provenance.membership["symbol"])]
        rows = rows[calendar.sessions(priced, pd.DatetimeIndex(assets.index[rows]))]
    dates = pd.DatetimeIndex(assets.index[rows])
    _require_dates(len(dates), 1 if for_last_date else 2, name if parts else None)
    native = calendar.native_frequency(dates)
    frequency = rules.frequency or native
    losses = _total_losses(rules, provenance, symbols)
    if not for_last_date and (beyond := [day for day in losses.values() if day > dates[-1]]):
        day, later = max(beyond), offered
        if not parts and native == "daily" and day not in offered:  # the store keeps no zeros
            later = pd.bdate_range(day, rules.end or day + LEAD_IN).as_unit("s")
        dates = dates.union(_through_loss(later, day, native, frequency))
        assets = assets.reindex(assets.index.union(dates))
        rows = assets.index.get_indexer(dates)
    conversion = None
    if rules.currency:
        pairs, _ = _usable(provenance.exchange_rates, None, dropped)
        foreign, doubts = foreign_symbols([*given, *parts], units, rules.currency, not pairs.empty)
        conversion = Conversion.of(rules.currency, pairs, foreign, dates, frequency)
        notes += [*doubts, *conversion.caveats(dates, frequency)]
        first = conversion.first_row(dates) if for_last_date else 0
        rows, dates = rows[first:], dates[first:]

    observed = calendar.observation_rows(dates, native, frequency)
    marks, quoted_on = _carry_forward(assets, rows, observed, calendar.TRADING_DAYS[native])
    trading_day = observed * calendar.TRADING_DAYS[native]
    max_gap = _max_gaps(symbols, parts, units, calendar.trades_on_weekends(dates))
    closed_days = len(offered[(offered >= dates[0]) & (offered <= dates[-1])]) - len(dates)
    dates = dates[observed]
    notes += _losses_beyond(dates[-1 if for_last_date else -min(2, len(dates))], losses)
    held = levels.ffill().reindex(dates, method="ffill").to_numpy(copy=True)
    if conversion:
        conversion.convert(marks, symbols, dates, trading_day[:, None] - quoted_on <= max_gap)
        conversion.convert(held, parts, dates, ~np.isnan(held))
    return Panel(
        dates=dates,
        symbols=pd.Index(symbols, dtype=object),
        given_order=np.argsort(order),
        marks=marks,
        quoted_on=quoted_on,
        trading_day=trading_day,
        max_gap=max_gap,
        benchmark=benchmark.levels(held),
        benchmark_name=name,
        benchmark_symbols=parts,
        frequency=frequency,
        native=native,
        periods_per_year=calendar.year_length(dates, frequency),
        provenance=replace(provenance, currencies=units),
        conversion=conversion,
        closed_days=closed_days if parts else 0,
        set_aside=set_aside + count,
        notes=tuple(notes),
    )


def _usable(
    prices: pd.DataFrame,
    rules: PriceRules | None,
    dropped: pd.DataFrame,
    order: Integers | None = None,
) -> tuple[pd.DataFrame, int]:
    """A copy within the dates, less the prices that cannot be used, and a count of those."""
    if not prices.shape[1]:
        return Benchmark().prices, 0
    if rules is not None:
        start = rules.start and pd.Timestamp(rules.start) - LEAD_IN
        prices = prices.truncate(start, rules.end and pd.Timestamp(rules.end))
    order = np.arange(prices.shape[1]) if order is None else order
    values = np.ascontiguousarray(prices.to_numpy()[:, order])
    dates, symbols = pd.DatetimeIndex(prices.index).as_unit("s"), prices.columns[order]
    count = drop_unusable(values, dates, symbols, dropped)
    return pd.DataFrame(values, dates, symbols, copy=False), count


def _offered_dates(
    assets: pd.DataFrame, levels: pd.DataFrame, rules: PriceRules
) -> pd.DatetimeIndex:
    """The benchmark's dates or, if there is none, the assets'. A blend carries its parts' gaps."""
    dates = assets.index
    if levels.shape[1]:
        carried = levels.dropna(how="all").ffill(limit=_LONGEST_FOREIGN_HOLIDAY)
        dates = carried.dropna().index
    return pd.DatetimeIndex(dates[dates >= pd.Timestamp(rules.start)] if rules.start else dates)


def _total_losses(
    rules: PriceRules, provenance: Provenance, symbols: Sequence[str]
) -> dict[str, pd.Timestamp]:
    lost = sorted(provenance.worthless.keys() & symbols)
    days = {symbol: pd.Timestamp(provenance.worthless[symbol]) for symbol in lost}
    return {symbol: day for symbol, day in days.items() if day <= pd.Timestamp(rules.end or day)}


def _through_loss(
    offered: pd.DatetimeIndex, day: pd.Timestamp, native: Frequency, wanted: Frequency
) -> pd.DatetimeIndex:
    """A zero is no price, so where nothing else trades the calendar would stop just short of it.

    These dates add the observation of the loss, and the next, which confirms it.
    """
    later = offered[offered >= day]
    if len(later) < 2:
        return later[:0]
    return later[calendar.observation_rows(later, native, wanted)[:2]]


def _losses_beyond(last: pd.Timestamp, losses: Mapping[str, pd.Timestamp]) -> Iterator[Caveat]:
    for symbol, day in losses.items():
        if last < day:
            yield Caveat(
                "delisting",
                f"{symbol} fell to zero for good on {day:%Y-%m-%d}, at the very end of the "
                "prices. That total loss is not in these figures.",
            )


def _require_dates(count: int, least: int, benchmark: str | None) -> None:
    if count < least:
        whose = f"the assets and the benchmark {benchmark!r}" if benchmark else "the assets"
        raise InputError(
            f"Too little history: {whose} have prices on {count} common dates. Check start, "
            "end, and that their dates line up."
        )


def _max_gaps(
    symbols: Sequence[str], benchmark: Sequence[str], units: Mapping[str, str], seven_days: bool
) -> Integers:
    """Another country's holiday can be longer than any gap that we forgive at home."""
    codes = [currency_of(symbol, units) for symbol in symbols]
    own = [currency_of(symbol, units) for symbol in benchmark]
    home = Counter(own if any(own) else codes).most_common(1)[0][0]
    gaps = np.array(
        [MAX_GAP if code in (None, home) else _LONGEST_FOREIGN_HOLIDAY for code in codes]
    )
    return gaps + 2 if seven_days else gaps


def _carry_forward(
    assets: pd.DataFrame, open_rows: Integers, observed: Integers, days_per_row: int
) -> tuple[Floats, NDArray[np.int32]]:
    """The latest price at each observation, and its trading day.

    One quoted between two open days counts as of the first, since its exchange was not open later.
    """
    first = int(assets.index.searchsorted(assets.index[open_rows[0]] - LEAD_IN))
    values, open_rows = assets.to_numpy()[first:], open_rows - first
    rows = np.arange(len(values), dtype=np.int32)
    days = np.append((open_rows.searchsorted(rows, side="right") - 1) * days_per_row, _NEVER)
    marks = np.empty((len(observed), values.shape[1]))
    quoted_on = np.empty(marks.shape, dtype=np.int32)
    for start in range(0, values.shape[1], _COLUMNS_AT_ONCE):  # to spare memory
        columns = slice(start, start + _COLUMNS_AT_ONCE)
        block = values[:, columns]
        latest = np.maximum.accumulate(np.where(np.isnan(block), -1, rows[:, None]), axis=0)
        latest = latest[open_rows[observed]]
        # Where there is no price yet, the first row has none either.
        marks[:, columns] = np.take_along_axis(block, latest.clip(0), axis=0)
        quoted_on[:, columns] = days[latest]
    return marks, quoted_on
