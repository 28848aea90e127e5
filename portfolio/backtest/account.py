"""The account: positions, cash, interest and costs.

The backtest, its equal-weight reference, the live record and every drifted weight come from here.
Positions drift with prices between trades. A trade's cost comes out of wealth before the weights
are applied. Cash earns or costs the rate known at the close before, and includes the proceeds of
short sales. An asset whose prices end turns to cash.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from portfolio.arrays import Floats, Integers, Mask
from portfolio.backtest.rules import Rules
from portfolio.prices.panel import Panel

_CELLS_AT_ONCE = 500_000
_NO_BANK = 1e-12  # rounding, which must not pass for a deposit or a loan


@dataclass(frozen=True, eq=False)
class Terms:
    """For each row, what applies to a trade at its close and to the return that starts there."""

    deposit: Floats
    loan: Floats
    borrow: Floats
    fee: Floats
    cost: Floats
    recovery: Floats
    """The share of its last price that an asset pays when its prices end."""

    @classmethod
    def of(cls, panel: Panel, rules: Rules, periods_per_year: float) -> "Terms":
        rates = (rules.deposit_rate, rules.loan_rate, rules.borrow_bps / 10_000, rules.annual_fee)
        once = (rules.cost_bps / 10_000, 1 + rules.delisting_return)
        return cls(
            *(panel.interest_rate(rate) / periods_per_year for rate in rates),
            *(np.full(len(panel.dates), value) for value in once),
        )

    def interest(self, bank: Floats, rows: Integers) -> Floats:
        """What these shares of cash add to one observation's return."""
        return bank * np.where(bank < 0, self.loan[rows], self.deposit[rows])


@dataclass(frozen=True, eq=False)
class Trades:
    """A period for each row, from its close to the next one's. The rows rise strictly."""

    rows: Integers
    weights: Floats
    made: Mask
    """False where the old positions are kept, whatever `weights` says."""
    until: int


@dataclass(frozen=True, eq=False)
class Holding:
    """What became of some trades. The first three are by observation, the rest by period."""

    growth: Floats
    """Of wealth, before trading costs."""
    costs: Floats
    """The share of wealth paid for trading at the close before."""
    gross: Floats
    """The size of all positions at the observation's close, over wealth."""
    before: Floats
    """The weights just before each trade and, in one more row, at the end."""
    after: Floats
    gains: Floats
    """What each asset added to the period's return."""
    turnover: Floats
    delisted: Integers

    @property
    def returns(self) -> Floats:
        """Cut short at the observation that ruins the account."""
        growth = self.growth * (1 - self.costs)
        ruin = np.flatnonzero(~(growth > 0))
        return growth[: ruin[0] + 1 if len(ruin) else None] - 1


def hold(panel: Panel, terms: Terms, trades: Trades, ends: Integers | None = None) -> Holding:
    """Start in cash. `ends` has the row at which each asset is gone; by default, in hindsight."""
    ends = panel.ends(len(panel.dates) - 1) if ends is None else ends
    edges, first = np.append(trades.rows, trades.until), trades.rows[0]
    # The share of an asset that has gone since the decision stays in the bank.
    after = np.where(ends > trades.rows[:, None], trades.weights, 0.0)
    before, gains = np.zeros((len(edges), after.shape[1])), np.zeros(after.shape)
    growth, gross = np.empty((2, trades.until - first))
    for start, stop in _stretches(trades):
        if not trades.made[start]:
            after[start] = before[start]
        held = np.flatnonzero(after[start:stop].any(axis=0))
        span = slice(edges[start] - first, edges[stop] - first)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # after a ruin
            (
                growth[span],
                gross[span],
                before[start + 1 : stop + 1, held],
                gains[start:stop, held],
            ) = _drift(
                panel, terms, edges[start : stop + 1], after[start:stop, held], held, ends[held]
            )
    turnover = np.abs(after - before[:-1]).sum(axis=1)
    costs = np.zeros(len(growth))
    costs[trades.rows - first] = turnover * terms.cost[trades.rows]
    delisted = np.count_nonzero((after != 0) & (ends <= edges[1:, None]), axis=1)
    return Holding(growth, costs, gross, before, after, gains, turnover, delisted)


def _stretches(trades: Trades) -> Iterator[tuple[int, int]]:
    """Periods that can be held together. One with no trade needs the end of the one before."""
    cells = (trades.rows - trades.rows[0]) * trades.weights.shape[1] // _CELLS_AT_ONCE
    breaks = np.flatnonzero(~trades.made[1:] | (cells[1:] > cells[:-1])) + 1
    return pairwise([0, *breaks.tolist(), len(trades.rows)])


def _drift(
    panel: Panel, terms: Terms, edges: Integers, weights: Floats, held: Integers, ends: Integers
) -> tuple[Floats, Floats, Floats, Floats]:
    """Growth and gross by observation; the final weights and the gains by period."""
    values, wealth, paid = _values(panel, terms, edges, weights, held, ends)
    rows, offsets = np.arange(edges[0], edges[-1]), edges - edges[0]
    opening = np.concatenate([[1.0], wealth[:-1]])
    opening[offsets[:-1]] = 1
    last = offsets[1:] - 1
    growth, gains = wealth / opening * (1 - terms.fee[rows]), values[last] + paid - weights
    return growth, np.abs(values).sum(axis=1) / wealth, _shares(values, wealth, last), gains


def _shares(values: Floats, wealth: Floats, at: Integers) -> Floats:
    return np.where(wealth[at, None] > 0, values[at] / wealth[at, None], 0)


def _values(
    panel: Panel, terms: Terms, edges: Integers, weights: Floats, held: Integers, ends: Integers
) -> tuple[Floats, Floats, Floats]:
    """Positions and wealth by observation, and what ended assets paid by period."""
    marks = panel.marks[edges[0] : edges[-1] + 1].take(held, axis=1)
    rows, offsets = np.arange(edges[0], edges[-1]), edges - edges[0]
    period = np.repeat(np.arange(len(weights)), np.diff(edges))
    values = np.where(weights[period] != 0, marks[1:] / marks[offsets[period]] * weights[period], 0)
    inflows, paid = np.zeros(len(rows)), np.zeros(weights.shape)
    for column in np.flatnonzero((ends > edges[0]) & (ends <= edges[-1])):
        row = ends[column] - 1 - edges[0]
        is_worthless = panel.worthless_from[held[column]] == ends[column]
        proceeds = 0.0 if is_worthless else values[row, column] * terms.recovery[rows[row]]
        inflows[row] += proceeds
        paid[period[row], column], values[row:, column] = proceeds, 0
    if terms.borrow[rows].any():
        shorts = np.roll(np.minimum(values, 0).sum(axis=1), 1)
        shorts[offsets[:-1]] = np.minimum(weights, 0).sum(axis=1)
        inflows += shorts * terms.borrow[rows]
    wealth = values.sum(axis=1) + _bank(terms, rows, offsets, bank_share(weights), inflows)
    return values, wealth, paid


def _bank(
    terms: Terms, rows: Integers, offsets: Integers, opening: Floats, inflows: Floats
) -> Floats:
    """The cash after each observation, as a share of its period's opening wealth."""
    balances = np.zeros(len(rows))
    if not (opening.any() or inflows.any()):
        return balances
    steps = list(
        zip(terms.deposit[rows].tolist(), terms.loan[rows].tolist(), inflows.tolist(), strict=True)
    )
    for balance, (start, stop) in zip(opening.tolist(), pairwise(offsets.tolist()), strict=True):
        for row in range(start, stop):
            deposit, loan, inflow = steps[row]
            balance = balances[row] = balance * (1 + (loan if balance < 0 else deposit)) + inflow
    return balances


def bank_share(weights: Floats) -> Floats:
    """1 less the weights in each row."""
    # In order, so that the last bit does not depend on the assets that are not held.
    share = 1 - weights.cumsum(axis=-1)[..., -1:].sum(axis=-1)
    return np.where(np.abs(share) > _NO_BANK, share, 0.0)


def drifted(panel: Panel, terms: Terms, weights: Floats, bought: int, rows: Integers) -> Floats:
    """What `weights` had grown into by each row, judged from the prices up to that row alone."""
    last, held = int(rows[-1]), weights.nonzero()[0]
    ends = panel.ends(last)
    if len(rows) > 1 and rows[0] <= bought:
        parts = rows[:1], rows[1:]
        return np.vstack([drifted(panel, terms, weights, bought, part) for part in parts])
    # An asset may seem to have ended on one day, and trade again on another.
    if len(rows) > 1 and (
        (ends[held] <= last).any() or (panel.age(rows) > panel.max_gap)[:, held].any()
    ):
        return np.vstack([drifted(panel, terms, weights, bought, row) for row in rows[:, None]])
    if bought > last:
        return weights[None]
    after = np.where(ends > bought, weights, 0.0)[None]
    if bought == last:
        return after
    path, held = np.zeros((len(rows), len(weights))), after[0].nonzero()[0]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # after a ruin
        values, wealth, _ = _values(
            panel, terms, np.array([bought, last]), after[:, held], held, ends[held]
        )
        path[:, held] = _shares(values, wealth, rows - bought - 1)
    return path
