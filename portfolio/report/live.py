"""The report on a live strategy: its decisions, its latest orders and how it has done."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

import pandas as pd

from portfolio.report.assessment import assess
from portfolio.report.blocks import Section, Table, Tile
from portfolio.report.periods import periods_section
from portfolio.report.record import Row, TrackRecord
from portfolio.report.run import write_record
from portfolio.report.verdict import Verdict
from portfolio.report.wording import count, day, percent
from portfolio.trading.money import to_decimal
from portfolio.words import plural

_REPLAY_AFTER = pd.Timedelta(days=7)


def write_live(path: Path, record: TrackRecord, orders: Sequence[Row]) -> Verdict:
    return write_record(
        path,
        assess(record),
        ["Live strategy", plural(len(record.periods), "decision")],
        _remarks(record),
        before=[_latest_decision(record, orders)],
        after=[periods_section(record, "decision")],
    )


def _remarks(record: TrackRecord) -> list[str]:
    decisions = record.periods
    remarks = ["The record follows the target weights at closing prices, not actual fills."]
    if replayed := (decisions["created_at"] - decisions["as_of"] > _REPLAY_AFTER).sum():
        remarks.append(
            f"{replayed:,} of {plural(len(decisions), 'decision')} came over a week after the date "
            "decided on. That part of the record is a backtest."
        )
    if replaced := decisions["supersedes"].notna().sum():
        remarks.append(
            f"{plural(replaced, 'decision')} superseded an earlier one of the same date."
        )
    if record.about["n_configs"] > 1:
        remarks.append("The settings changed along the way. The latest are shown.")
    return remarks


def _latest_decision(record: TrackRecord, orders: Sequence[Row]) -> Section:
    decision = record.about
    tiles = [
        Tile("As of", day(decision["as_of"]), decision["fallback"] or decision["status"]),
        Tile("Assets", count(record.periods["n_held"].iloc[-1]), "in the target"),
    ]
    tiles += [
        Tile(f"Forecast {name}", percent(risk), "a year, out of sample")
        for name in ("volatility", "tracking error")
        if (risk := decision[f"forecast_{name.replace(' ', '_')}"]) is not None
    ]
    notes = [("warning", message) for message in decision["warnings"]]
    notes += [("correction", decision["correction"])] * bool(decision["correction"])
    if decision["wealth"] is None:
        text = ["No holdings or cash were given, so no orders."]
        return Section("Latest decision", text, tiles, notes=notes)
    currency = decision["currency"] or ""
    tiles += [
        Tile("Wealth", count(decision["wealth"]), f"{currency} before the orders"),
        Tile("Cash", count(decision["cash_after"]), f"{currency} after the orders"),
        Tile("Off target", percent(decision["distance"]), "of wealth, after the orders"),
    ]
    rows = [
        [
            order["action"],
            order["symbol"],
            f"{to_decimal(order['quantity']):,f}",
            f"{_price(order['price'])} {order['currency'] or ''}",
            f"{order['value']:,.2f}",
            f"{order['fee']:,.2f}",
            order["reason"] or "",
        ]
        for order in orders
    ]
    columns = ["Side", "Symbol", "Quantity", "Price", "Value", "Fee", "Reason"]
    table = Table(columns, rows, plural(len(rows), "order"), words=(0, 1, 6), folded=len(rows) > 15)
    return Section(
        "Latest decision",
        [] if rows else ["No orders."],
        tiles,
        tables=[table] * bool(rows),
        notes=notes,
    )


def _price(value: Decimal) -> str:
    return f"{value:,.2f}" if value >= 1 else f"{float(value):.4g}"
