"""The integer programme for lots, solved by HiGHS.

    minimise    (Σ|value - target| + |cash - its target|) / 2 + fees
    subject to  cash, the caps and the turnover, with each trade nil or large enough

Every variable is a change from a starting plan, in units of about one lot's value. The numbers
that HiGHS sees are then near 1, whether the account holds a hundred or a trillion.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from portfolio.trading.account import TIE_BREAK, Account, Filled, Line, Trades

Terms = Mapping[int, float]
"""A linear expression: coefficients by column."""
Span = tuple[int, int]

EXACT_UP_TO = 12
"""With more lines than this to choose for, the search stops near the optimum."""

# Nodes and not seconds end a search, so that a busy machine gives the same orders.
_NODES_IF_EXACT, _NODES = 2000, 20
_LAST_RESORT_SECONDS = 10.0
_FINEST = 10_000  # a line with more lots than this to choose from is continuous, then rounded down
_MARGIN = 1e-5
# What is turned off here took most of the time, and found nothing closer.
_OPTIONS: dict[str, bool | float] = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def _combined(*parts: tuple[float, Terms]) -> Terms:
    total: dict[int, float] = defaultdict(float)
    for factor, terms in parts:
        for column, coefficient in terms.items():
            total[column] += factor * coefficient
    return total


class _Model:
    def __init__(self) -> None:
        self.columns: list[tuple[float, float, bool, float]] = []
        self.rows: list[tuple[Terms, float]] = []

    def column(
        self, low: float = -math.inf, high: float = math.inf, whole: bool = False, start: float = 0
    ) -> int:
        self.columns.append((low, high, whole, start))
        return len(self.columns) - 1

    def at_most(self, bound: float, *parts: tuple[float, Terms]) -> None:
        self.rows.append((_combined(*parts), bound))

    def change_in_size(self, amount: float, change: Terms) -> Terms:
        """|amount + change| - |amount|, wherever the objective presses it down."""
        size = {self.column(-abs(amount)): 1.0}
        for sign in (1, -1):
            self.at_most(abs(amount) - sign * amount, (sign, change), (-1, size))
        return size

    def minimise(self, cost: Terms, gap: float, nodes: int) -> Sequence[float] | None:
        import highspy

        lower, upper, whole, start = map(list, zip(*self.columns, strict=True))
        lp, kinds = highspy.HighsLp(), highspy.HighsVarType
        lp.num_col_, lp.num_row_ = len(self.columns), len(self.rows)
        lp.col_cost_ = [cost.get(column, 0.0) for column in range(len(self.columns))]
        lp.col_lower_, lp.col_upper_ = lower, upper
        lp.integrality_ = [kinds.kInteger if each else kinds.kContinuous for each in whole]
        lp.row_lower_ = [-math.inf] * len(self.rows)
        lp.row_upper_ = [bound for _, bound in self.rows]
        lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        lp.a_matrix_.start_ = [0, *accumulate(len(terms) for terms, _ in self.rows)]
        lp.a_matrix_.index_ = [column for terms, _ in self.rows for column in terms]
        lp.a_matrix_.value_ = [value for terms, _ in self.rows for value in terms.values()]
        highs, first = highspy.Highs(), highspy.HighsSolution()
        options = {"mip_abs_gap": gap, "mip_max_nodes": nodes, "time_limit": _LAST_RESORT_SECONDS}
        for name, value in (_OPTIONS | options).items():
            highs.setOptionValue(name, value)
        highs.passModel(lp)
        first.col_value = start
        highs.setSolution(first)
        highs.run()
        solution = highs.getSolution()
        return solution.col_value if solution.value_valid else None


class _Choice(NamedTuple):
    """One line's changes from the start, and how to read its lots from a solution."""

    value: Terms
    traded: Terms
    fee: Terms
    lots: Callable[[Sequence[float]], int]


class _Programme:
    def __init__(self, account: Account, start: Filled, spans: Sequence[Span]) -> None:
        self.account, self.start, self.model = account, start, _Model()
        lines = account.lines
        free = {
            place: span for place, span in enumerate(spans) if span != (start.trades[place],) * 2
        }
        widths = [(high - low + 1) * lines[n].lot_value for n, (low, high) in free.items()]
        self.unit = max(widths, default=Decimal(1)) / 100
        self.margin = _MARGIN
        """Covers HiGHS's tolerance, and the rounding of the continuous lines."""
        self.is_exact = len(free) <= EXACT_UP_TO
        self.choices = {
            n: self._choice(lines[n], start.trades[n], span) for n, span in free.items()
        }

    def _scaled(self, money: Decimal) -> float:
        return float(money / self.unit)

    def _choice(self, line: Line, start: int, span: Span) -> _Choice:
        model, (low, high) = self.model, span
        whole = high - low <= _FINEST
        grain = 1 if whole else (high - low) / 100  # lots in one unit of the column
        self.margin += 0 if whole else self._scaled(line.lot_value)
        step = self._scaled(line.lot_value) * grain
        column = model.column((low - start) / grain, (high - start) / grain, whole)
        value, was = {column: step}, self._scaled(start * line.lot_value)
        sides: list[tuple[int, Span]] = []
        if low > 0 or high < 0:
            traded: Terms = {column: step if low > 0 else -step}
        else:
            traded = model.change_in_size(was, value)
            if line.costs.min_fee or line.least_sale > 1:
                sides = self._sides(line, start, span, column, grain)

        def lots(solution: Sequence[float]) -> int:
            change = round(solution[column]) if whole else math.floor(solution[column] * grain)
            chosen = [within for switch, within in sides if solution[switch] > 0.5]
            least, most = chosen[0] if chosen else (0, 0) if sides else span
            return min(max(start + change, least), most)

        rate, paid = float(line.costs.fee_bps) / 10_000, self._scaled(line.fee(start))
        if not line.costs.min_fee:
            return _Choice(value, traded, _combined((rate, traded)), lots)
        fee, flat = {model.column(): 1.0}, self._scaled(line.costs.min_fee)
        model.at_most(paid - rate * abs(was), (rate, traded), (-1, fee))
        switches = {switch: flat for switch, _ in sides}
        model.at_most(paid if sides else paid - flat, (1, switches), (-1, fee))
        return _Choice(value, traded, fee, lots)

    def _sides(
        self, line: Line, start: int, span: Span, column: int, grain: float
    ) -> list[tuple[int, Span]]:
        """A switch for selling and one for buying. With neither on, there is no trade."""
        model = self.model
        sides = [
            (model.column(0, 1, True, least <= start <= most), (least, most))
            for least, most in ((span[0], -line.least_sale), (line.least_purchase, span[1]))
            if least <= most
        ]
        model.at_most(1, (1, {switch: 1.0 for switch, _ in sides}))
        for sign, end in ((-1, 0), (1, 1)):
            ends = {switch: within[end] / grain for switch, within in sides}
            model.at_most(-sign * start / grain, (sign, {column: 1.0}), (-sign, ends))
        return sides

    def _misplaced(self, place: int, fees: Terms) -> Terms:
        """The change in how far one line is from its target."""
        line, value = self.account.lines[place], self.choices[place].value
        target, start = line.weight * self.start.wealth, self.start.trades[place]
        gap = self._scaled(self.start.values[place] - target)
        if self.is_exact:
            return self.model.change_in_size(gap, _combined((1, value), (float(line.weight), fees)))
        # With the targets held at the start's wealth, the chord between the two trades next to a
        # target is a valid cut. It leaves a relaxation that is whole in all but a few lines.
        size = self.model.change_in_size(gap, value)
        below, above = line.around(line.lots_to(target))
        if below < above:
            under, over = target - line.value_after(below), line.value_after(above) - target
            slope = (over - under) / (over + under)
            at_start = self._scaled(under + slope * (start - below) * line.lot_value)
            self.model.at_most(abs(gap) - at_start, (float(slope), value), (-1, size))
        return size

    def _total(self, parts: Sequence[Terms]) -> Terms:
        """As a column of its own, to keep the rows that use it short."""
        total = {self.model.column(): 1.0}
        for sign in (1, -1):
            self.model.at_most(0, (-sign, total), *((sign, terms) for terms in parts))
        return total

    def solve(self, tolerance: Decimal, *, with_margin: bool) -> Trades | None:
        account, start, model, choices = self.account, self.start, self.model, self.choices
        if not choices:
            return None
        fees = self._total([choice.fee for choice in choices.values()])
        bought = self._total([choice.value for choice in choices.values()])
        traded = _combined(*((1, choice.traded) for choice in choices.values()))

        def limit(spare: Decimal, *parts: tuple[float, Terms]) -> None:
            model.at_most(self._scaled(spare) - self.margin * with_margin, *parts)

        limit(start.spare_cash, (1, bought), (float(1 + account.loan), fees))
        if start.spare_turnover.is_finite():
            limit(start.spare_turnover, (1, traded))
        for (coefficients, share, _), room in zip(account.ceilings, start.headroom, strict=True):
            moved = [(float(c), choices[n].value) for n, c in coefficients.items() if n in choices]
            if share:
                limit(room, (float(share), fees), *moved)
            else:  # it can only be met exactly, so there is no margin to keep
                model.at_most(self._scaled(room), *moved)

        gaps = [self._misplaced(place, fees) for place in choices]
        if self.is_exact:
            for place, line in enumerate(account.lines):
                if line.weight and place not in choices:
                    gap = self._scaled(start.values[place] - line.weight * start.wealth)
                    gaps.append(model.change_in_size(gap, _combined((float(line.weight), fees))))
        spent = _combined((-1, bought), (float(account.bank - 1), fees))
        gaps.append(
            model.change_in_size(self._scaled(start.cash - account.bank * start.wealth), spent)
        )
        cost = _combined(
            *((0.5, gap) for gap in gaps),
            (float(account.fee_weight), fees),
            (float(TIE_BREAK), traded),
        )
        nodes = _NODES_IF_EXACT if self.is_exact else _NODES
        solution = model.minimise(cost, self._scaled(tolerance), nodes)
        if solution is None:
            return None
        return tuple(
            choices[place].lots(solution) if place in choices else lots
            for place, lots in enumerate(start.trades)
        )


def best_within(
    account: Account, start: Filled, spans: Sequence[Span], tolerance: Decimal
) -> Filled | None:
    """The allowed plan whose loss is within `tolerance` of the least, or the best one found.

    `spans` bound each line's lots. Their ends are trades that the line allows.
    """
    for with_margin in (False, True):
        trades = _Programme(account, start, spans).solve(tolerance, with_margin=with_margin)
        if trades is None:
            return None
        if (filled := account.fill(trades)).is_allowed:
            return filled
    return None
