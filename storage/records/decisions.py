"""Live decisions in and out of the store.

A decision, its weights, positions and orders are inserted once and never changed. If it is
superseded, they move to a table of their own. The out-of-sample record is derived from prices,
and is replaced whole.
"""

import datetime as dt
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from duckdb import DuckDBPyConnection

from portfolio.trading.money import as_quantity, to_decimal, written
from portfolio.trading.orders import Order, OrderPlan, Position
from storage.database.rows import execute_on, records

_ACCOUNT_COLUMNS = ("wealth", "cash_before", "cash_after", "distance")
_QUANTITIES = ("quantity", "lot")


@dataclass(frozen=True)
class StoredDecision:
    """A row of `decisions`, with its weights. The columns' comments explain the fields."""

    strategy: str
    as_of: dt.date
    forced: bool
    model: str
    solver: str
    benchmark: str
    config: Mapping[str, Any]
    data_fingerprint: str
    version: str
    train_start: dt.date
    status: str
    reason: str | None
    fallback: str | None
    candidates: Sequence[str]
    in_sample_ir: float | None
    in_sample_ir_annualised: float | None
    bank: float
    currency: str | None
    warnings: Sequence[str]
    weights: Mapping[str, float]
    forecast_volatility: float | None = None
    forecast_tracking_error: float | None = None
    correction: str | None = None
    selected: str | None = None
    supersedes: int | None = None
    decision_id: int | None = None
    """None until it is stored."""


@dataclass(frozen=True)
class Delivery:
    orders_file: Path | None
    unannounced: bool


@dataclass(frozen=True)
class Close:
    date: dt.date
    quoted: float | None
    adjusted: float
    from_returns: bool

    @property
    def price(self) -> float:
        return self.quoted or self.adjusted


def save_decision(
    con: DuckDBPyConnection, decision: StoredDecision, plan: OrderPlan | None, *, announce: bool
) -> StoredDecision:
    """Insert within the caller's transaction. `plan` is None if there is no account to trade."""
    ((number,),) = con.execute("SELECT coalesce(max(decision_id), 0) + 1 FROM decisions").fetchall()
    now = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    if decision.supersedes is not None:
        _set_aside(con, decision.supersedes, number, now)
    row: dict[str, Any] = asdict(decision) | {
        "decision_id": number,
        "created_at": now,
        "config": json.dumps(decision.config, allow_nan=False),
        **{name: plan and getattr(plan, name) for name in _ACCOUNT_COLUMNS},
    }
    weights = [{"symbol": s, "weight": weight} for s, weight in row.pop("weights").items()]
    orders = enumerate(plan.orders if plan else (), start=1)
    for table, rows in (
        ("decisions", [row]),
        ("decision_weights", weights),
        ("decision_positions", [asdict(held) for held in (plan.positions if plan else ())]),
        ("decision_orders", [{"sequence": place, **asdict(order)} for place, order in orders]),
        ("decision_deliveries", [{"unannounced": announce}]),
    ):
        _insert(con, table, [{"decision_id": number, **values} for values in rows])
    return replace(decision, decision_id=number)


def _set_aside(con: DuckDBPyConnection, old: int, new: int, now: dt.datetime) -> None:
    def rows(table: str, order: str) -> str:
        listed = f"list(r ORDER BY {order}) FROM {table} AS r WHERE decision_id = $old"
        return f"coalesce(to_json((SELECT {listed})), '[]')"

    con.execute(
        f"""INSERT INTO superseded_decisions
        SELECT decision_id, strategy, as_of, $new, $now, to_json(d),
            {rows("decision_weights", "symbol")}, {rows("decision_positions", "symbol")},
            {rows("decision_orders", "sequence")}
        FROM decisions AS d WHERE decision_id = $old""",
        {"old": old, "new": new, "now": now},
    ).fetchall()
    parts = ("weights", "positions", "orders", "deliveries", "returns", "outcomes")
    for table in ("decisions", *(f"decision_{part}" for part in parts)):
        con.execute(f"DELETE FROM {table} WHERE decision_id = ?", [old]).fetchall()


def _insert(con: DuckDBPyConnection, table: str, rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    # Amounts travel as text, which DuckDB casts exactly whatever their mix of scales.
    plain = [
        {
            key: written(value) if isinstance(value, Decimal) or key in _QUANTITIES else value
            for key, value in row.items()
        }
        for row in rows
    ]
    execute_on(con, pa.Table.from_pylist(plain), f"INSERT INTO {table} BY NAME FROM incoming")


def load_decisions(con: DuckDBPyConnection, strategy: str) -> list[StoredDecision]:
    """The strategy's decisions, oldest first."""
    weights: dict[int, dict[str, float]] = defaultdict(dict)
    for number, symbol, weight in con.execute(
        "SELECT decision_id, symbol, weight FROM decision_weights JOIN decisions "
        "USING (decision_id) WHERE strategy = ? ORDER BY symbol",
        [strategy],
    ).fetchall():
        weights[number][symbol] = weight
    names = [field.name for field in fields(StoredDecision) if field.name != "weights"]
    rows = _select(con, names, "decisions WHERE strategy = ? ORDER BY as_of", strategy)
    for row in rows:
        row.update(config=json.loads(row["config"]), weights=weights[row["decision_id"]])
    return [StoredDecision(**row) for row in rows]


def load_order_plan(con: DuckDBPyConnection, decision: StoredDecision) -> OrderPlan | None:
    def rows(names: Sequence[str], table: str, order: str) -> list[dict[str, Any]]:
        source = f"{table} WHERE decision_id = ? ORDER BY {order}"
        return _select(con, names, source, decision.decision_id)

    (account,) = rows(_ACCOUNT_COLUMNS, "decisions", "decision_id")
    if account["wealth"] is None:
        return None
    orders = rows([field.name for field in fields(Order)], "decision_orders", "sequence")
    positions = rows([field.name for field in fields(Position)], "decision_positions", "symbol")
    return OrderPlan(
        orders=tuple(Order(**row) for row in orders),
        positions=tuple(Position(**row) for row in positions),
        **account,
    )


def _select(
    con: DuckDBPyConnection, names: Sequence[str], source: str, key: object
) -> list[dict[str, Any]]:
    columns = ", ".join(f'"{name}"' for name in names)
    return [
        {
            name: _tidied(name, value) if isinstance(value, Decimal) else value
            for name, value in row.items()
        }
        for row in records(con, f"SELECT {columns} FROM {source}", [key])
    ]


def _tidied(name: str, amount: Decimal) -> int | Decimal:
    return as_quantity(amount) if name in _QUANTITIES else to_decimal(amount)


def load_delivery(con: DuckDBPyConnection, decision: StoredDecision) -> Delivery:
    source = "decision_deliveries WHERE decision_id = ?"
    (row,) = _select(con, ["orders_file", "unannounced"], source, decision.decision_id)
    return Delivery(row["orders_file"] and Path(row["orders_file"]), row["unannounced"])


def save_delivery(con: DuckDBPyConnection, decision: StoredDecision, delivery: Delivery) -> None:
    file = delivery.orders_file and str(delivery.orders_file)
    con.execute(
        "UPDATE decision_deliveries SET orders_file = ?, unannounced = ? WHERE decision_id = ?",
        [file, delivery.unannounced, decision.decision_id],
    ).fetchall()


def closing_prices(
    con: DuckDBPyConnection, symbols: Sequence[str], day: dt.date
) -> dict[str, Close]:
    """The last on or before `day`, of those symbols that have one."""
    rows = con.execute(
        """SELECT symbol, max(date), arg_max_null(close, date), arg_max(adj_close, date),
            any_value(from_returns)
        FROM prices JOIN symbols USING (symbol)
        WHERE date <= ? AND symbol IN (SELECT unnest(?::VARCHAR[])) GROUP BY symbol""",
        [day, list(symbols)],
    ).fetchall()
    return {symbol: Close(*values) for symbol, *values in rows}


def recorded_until(con: DuckDBPyConnection, strategy: str) -> dt.date | None:
    query = "SELECT max(date) FROM decision_returns WHERE strategy = ?"
    last: dt.date | None = con.execute(query, [strategy]).fetchall()[0][0]
    return last


def save_record(
    con: DuckDBPyConnection, strategy: str, returns: pd.DataFrame, outcomes: pd.DataFrame
) -> None:
    """Replace the strategy's rows. The frames have the tables' columns, less `strategy`."""
    for table, frame in (("decision_returns", returns), ("decision_outcomes", outcomes)):
        con.execute(f"DELETE FROM {table} WHERE strategy = ?", [strategy]).fetchall()
        rows = pa.Table.from_pandas(frame.assign(strategy=strategy), preserve_index=False)
        execute_on(con, rows, f"INSERT INTO {table} BY NAME FROM incoming")
