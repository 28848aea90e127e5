"""What a holder earned from one close to the next, by a table's splits, dividends or returns."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from portfolio.arrays import Floats
from portfolio.words import plural
from storage.sources.files.refusals import shown
from storage.sources.files.series import evidence
from storage.sources.files.series.evidence import APPLIED, AS_STATED, INVERTED
from storage.sources.files.series.observations import Observations, row_keys
from storage.sources.files.spellings.action_words import Action
from storage.sources.files.spellings.numbers import Flags, Ints
from storage.sources.files.tables.dates import as_text

_ROUNDING = 1e-6
_MOST_STEADY_YIELD = 0.15  # A year. More on nearly every row is a yearly rate, and no payment.


@dataclass(frozen=True)
class Closes:
    """The rows that have a positive close, one a symbol and date."""

    found: Observations
    rows: Ints

    @cached_property
    def prices(self) -> Floats:
        return self.found.quoted[self.rows]

    @cached_property
    def codes(self) -> Ints:
        return self.found.codes[self.rows]

    @cached_property
    def first(self) -> Flags:
        return np.asarray(np.diff(self.codes, prepend=-1) != 0)

    @cached_property
    def moves(self) -> Floats:
        """In logs. NaN on a symbol's first row."""
        return np.log(self.prices / self.previous(self.prices))

    @cached_property
    def days_apart(self) -> Floats:
        days = self.found.days[self.rows].astype(float)
        return np.asarray(days - self.previous(days))

    def previous(self, values: Floats) -> Floats:
        return np.where(self.first, np.nan, np.roll(values, 1))

    def gathered(self, values: Floats) -> Floats:
        """Sums onto each close what happened since the one before. A repeated row counts once."""
        found = self.found
        at = np.flatnonzero(np.nan_to_num(values))
        cells = np.column_stack([found.codes[at], found.days[at], values[at]])
        at = at[np.unique(cells, axis=0, return_index=True)[1]]
        to = np.searchsorted(self.keys, row_keys(found.codes[at], found.days[at]))
        own = np.append(self.codes, -1)[to] == found.codes[at]
        return np.bincount(to[own], values[at][own], len(self.rows)).astype(float)

    @cached_property
    def keys(self) -> Ints:
        return row_keys(self.codes, self.found.days[self.rows])

    def name(self, at: int) -> tuple[str, str]:
        """A row's symbol and date."""
        return self.found.symbols[self.codes[at]], as_text(self.found.days[self.rows[at]])


@dataclass
class Growth:
    """Each array goes with the closes."""

    steps: Floats
    """What a holder earned, as a multiple of the close's own change."""
    splits: Floats
    dividends: Floats
    level: Floats | None = None
    """The adjusted price over the close, where the file sets it."""
    raw: bool = True
    """The closes are as traded, and the splits and dividends are all that adjusts them."""
    notes: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def none(count: int) -> "Growth":
        return Growth(np.ones(count), np.ones(count), np.zeros(count))


def from_actions(closes: Closes, *, adjusted_by_custom: bool) -> Growth:
    growth = Growth.none(len(closes.rows))
    growth.raw = not adjusted_by_custom
    actions = closes.found.actions
    paid = closes.gathered(actions.get(Action.DIVIDEND, np.zeros(0)))
    if Action.CAPITAL_GAIN in actions and not adjusted_by_custom:  # Yahoo counts them in both.
        paid += closes.gathered(actions[Action.CAPITAL_GAIN])
    growth.dividends = paid
    covered = _apply_splits(closes, growth, APPLIED if adjusted_by_custom else AS_STATED)
    if Action.RETURN_FACTOR in actions:
        factors = _carried(closes, actions[Action.RETURN_FACTOR])
        growth.steps *= np.nan_to_num(factors / closes.previous(factors), nan=1)
        growth.level = factors * (1 if growth.level is None else growth.level)
        growth.raw = False
        growth.notes.append("adjusted for dividends by its total return factor")
    elif paid.any():
        # No vendor adjusts for dividends and leaves every split in.
        needed = growth.steps[growth.splits != 1] != 1
        as_traded = len(needed) > 0 and bool(needed.all())
        _apply_dividends(closes, growth, covered, adjusted_by_custom and not as_traded)
    return growth


def _carried(closes: Closes, factors: Floats) -> Floats:
    """A blank among a symbol's running factors repeats its neighbour."""
    own = pd.Series(np.where(factors > 0, factors, np.nan)[closes.rows])
    filled = own.groupby(closes.codes).ffill().groupby(closes.codes).bfill()
    return np.asarray(filled.fillna(1), np.float64)


def _stated_ratios(closes: Closes) -> tuple[Floats, Floats | None]:
    """New shares per old on each row, and the running factor if they come from one."""
    actions = closes.found.actions

    def on_the_day(column: Floats) -> Floats:
        return np.exp(closes.gathered(np.log(np.where(column > 0, column, 1)))).round(12)

    def running(factors: Floats) -> tuple[Floats, Floats]:
        return np.nan_to_num(factors / closes.previous(factors), nan=1), factors

    def lasts(stated: Floats) -> bool:
        return bool(((stated > 0) & (stated != 1) & (stated == closes.previous(stated))).any())

    if Action.FACTOR in actions:
        factors = _carried(closes, actions[Action.FACTOR])
        stated = np.nan_to_num(actions[Action.FACTOR][closes.rows], nan=1)
        once = 1 / on_the_day(actions[Action.FACTOR])
        misfit = [np.nansum(np.abs(closes.moves + np.log(r))) for r in (once, running(factors)[0])]
        if (
            lasts(stated)
            or misfit[1] < misfit[0] - 0.1
            or (stated != 1).sum() > max(1, len(stated) / 2)
        ):
            return running(factors)
        return once, None
    if Action.SPLIT in actions and lasts(actions[Action.SPLIT][closes.rows]):
        return running(_carried(closes, actions[Action.SPLIT]))[0], None
    if Action.SPLIT in actions:
        return on_the_day(actions[Action.SPLIT]), None
    if Action.DIVISOR in actions:
        return running(1 / _carried(closes, actions[Action.DIVISOR]))
    if Action.ADDED_SHARES in actions:
        return on_the_day(1 + actions[Action.ADDED_SHARES]), None
    return np.ones(len(closes.rows)), None


def _apply_splits(closes: Closes, growth: Growth, custom: int) -> Flags:
    """Returns the rows on which a running factor has already allowed for a dividend."""
    ratios, running = _stated_ratios(closes)
    at = np.flatnonzero(np.abs(ratios - 1) > _ROUNDING)
    covered = np.zeros(len(ratios), bool)
    growth.level, growth.raw = running, growth.raw and running is None
    if not len(at):
        return covered
    mixed = running is not None and Action.FACTOR in closes.found.actions
    if mixed and np.mean(ratios[at] < 1) > 0.5 and (np.abs(ratios[at] - 1) < 0.1).mean() > 0.5:
        custom = INVERTED  # Dividends only ever raise a multiplier, so this one divides.
    usual = evidence.usual_moves(closes.moves, at)
    powers = evidence.split_powers(ratios[at], closes.moves[at], usual, custom)
    growth.steps[at] = ratios[at] ** powers
    stated = ratios[at] ** np.where(powers == APPLIED, 1, powers)
    simple = np.array([evidence.as_split(ratio, 1e-4) or ratio for ratio in stated])
    growth.splits[at] = np.where(mixed & (np.abs(np.log(simple)) < 0.09), 1, simple)
    if running is None:
        growth.steps[at] = np.where(powers == APPLIED, 1, _exact(stated, simple))
    else:
        growth.level = running ** float(np.median(powers).round())
    covered[at] = mixed & (powers != APPLIED) & (growth.splits[at] == 1)
    what = "change" if mixed else "split"
    whose = " in its adjustment factor" * mixed
    if count := int((powers != APPLIED).sum()):
        growth.notes.append(f"adjusted for {plural(count, what)}{whose}")
    if count := int((powers == APPLIED).sum()):
        growth.raw = False
        growth.notes.append(f"the closes already allow for {plural(count, what)}{whose}")
    return covered


def _exact(stated: Floats, simple: Floats) -> Floats:
    """A factor of 0.333333 means a third."""
    return np.where(np.abs(stated / simple - 1) < 1e-5, simple, stated)


def _apply_dividends(closes: Closes, growth: Growth, covered: Flags, by_custom: bool) -> None:
    paid = growth.dividends
    if _is_yearly_rate(closes, paid):
        growth.dividends, growth.raw = np.zeros(len(paid)), False
        growth.notes.append("the dividends stand on every row, like a yearly rate: not added")
        return
    at = np.flatnonzero((paid > 0) & ~covered)
    yields, moves = paid[at] / closes.prices[at], closes.moves[at] + np.log(growth.steps[at])
    rescaled = _rescaled(closes, growth, at)
    fall = evidence.fall_by_dividends(yields, moves, evidence.usual_moves(closes.moves, at))
    if rescaled is None and fall is None and len(at):
        otherwise = "add a column of adjusted closes" if by_custom else "pass --price-column"
        growth.notes.append(
            "the closes do not show whether they allow for dividends, so custom decides "
            f"(if wrongly, {otherwise})"
        )
    if rescaled is not None or fall is None:
        fall = not (by_custom if rescaled is None else rescaled)
    misfits = at[(yields > 0.3) & (moves > -np.log1p(yields) / 2)]
    if not fall and (by_custom or not len(misfits)):
        growth.raw = False
        growth.notes.append(f"took the closes to allow for {plural(len(at), 'dividend')} already")
        return
    for row in [*np.flatnonzero(paid < 0), *misfits]:
        symbol, day = closes.name(row)
        growth.refused[symbol] = (
            f"the dividend of {paid[row]:g} on {day} does not fit {shown(symbol)} at "
            f"{closes.prices[row]:g}. Correct it, or pass --price-column to read closes unadjusted."
        )
    growth.steps[at] *= 1 + yields
    if len(at):
        growth.notes.append(f"adjusted for {plural(len(at), 'dividend')}")


def _rescaled(closes: Closes, growth: Growth, dividends: Ints) -> bool | None:
    """What most of the latest dividends' neighbouring closes show."""
    breaks = closes.first | (growth.splits != 1) | (growth.dividends > 0)
    edges = np.append(np.flatnonzero(breaks), len(breaks))
    votes = []
    for row in dividends[~closes.first[dividends] & (growth.splits[dividends] == 1)][-12:]:
        at = np.searchsorted(edges, row)
        before, after = closes.prices[edges[at - 1] : row], closes.prices[row : edges[at + 1]]
        paid = growth.dividends[row] / closes.prices[row]
        votes.append(evidence.rescaled_by_dividend(before[-40:], after[:40], paid))
    yes, no = votes.count(True), votes.count(False)
    return None if yes == no else yes > no


def _is_yearly_rate(closes: Closes, paid: Floats) -> bool:
    if (~closes.first).sum() < 3 or (paid > 0).mean() < 0.8:
        return False
    return bool(np.nanmedian(paid / closes.prices * 365 / closes.days_apart) > _MOST_STEADY_YIELD)
