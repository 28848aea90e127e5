"""Random accounts, judged by enumeration in plain floats."""

import itertools
import random
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pytest

from portfolio.trading import programme
from portfolio.trading.orders import plan_orders
from portfolio.trading.terms import Cap, Costs, Quote, Restrictions


@dataclass
class Case:
    weights: dict
    holdings: dict
    cash: Decimal
    quotes: dict
    costs: Costs
    restrictions: Restrictions

    def plan(self, **options):
        return plan_orders(*vars(self).values(), **options)

    def filled(self, plan):
        holdings = {held.symbol: held.quantity_after for held in plan.positions}
        return replace(self, holdings=holdings, cash=plan.cash_after)


def random_case(seed, names=None, *, fees=False, caps=False, shorts=False, **restrictions):
    rng = random.Random(seed)
    symbols = [f"S{n}" for n in range(names or rng.randint(2, 4))]
    shares = [rng.randint(1, 9) for _ in symbols]
    invested = rng.choice([1, 1, 0.8])
    weights = {s: invested * n / sum(shares) for s, n in zip(symbols, shares, strict=True)}
    holdings = {s: Decimal(10 * rng.choice([0, 0, 1, 2, 4])) for s in symbols}
    if shorts:
        weights["S0"], weights["S1"] = -weights["S0"], weights["S1"] + 2 * weights["S0"]
        holdings["S0"] = Decimal(-10 * rng.randint(0, 1))
    limits = []
    if caps:
        limits = [Cap(s, {s: np.sign(w)}, abs(w) + rng.random() / 20) for s, w in weights.items()]
        limits.append(Cap("group", {"S0": 1, "S1": 1}, weights["S0"] + weights["S1"] + 0.01))
    costs = Costs(min_trade=Decimal(rng.choice([0, 300, 700])))
    if fees:
        costs = replace(costs, fee_bps=Decimal(10), min_fee=Decimal(rng.choice([0, 5, 30])))
    quotes = {s: Quote(Decimal(rng.randint(1500, 9000)) / 100, 10) for s in symbols}
    cash = Decimal(rng.randint(1000, 600 * len(symbols)))
    return Case(weights, holdings, cash, quotes, costs, Restrictions(limits, **restrictions))


def optimum(case):
    """The least loss of any allowed plan and the account that it leaves, or None."""
    weights = np.array(list(case.weights.values()))
    prices = np.array([float(quote.price) for quote in case.quotes.values()])
    held = np.array(list(case.holdings.values()), dtype=float)
    wealth = float(case.cash) + held @ prices
    choices = [
        np.sign(w) * np.arange(0, np.abs(weights).sum() * wealth / price + 10, 10)
        for w, price in zip(weights, prices, strict=True)
    ]
    after = np.array(list(itertools.product(*choices)))
    traded = np.abs(after - held) * prices
    rate, flat = float(case.costs.fee_bps) / 1e4, float(case.costs.min_fee)
    fees = np.where(traded > 0, np.maximum(traded * rate, flat), 0).sum(axis=1)
    left, values = wealth - fees, after * prices
    cash = left - values.sum(axis=1)
    allowed = (cash >= -1e-9) & ((traded == 0) | (traded >= float(case.costs.min_trade))).all(
        axis=1
    )
    if case.restrictions.buy_only:
        allowed &= (after >= held).all(axis=1)
    for cap in case.restrictions.caps:
        allowed &= values @ [cap.coefficients.get(s, 0) for s in case.weights] <= cap.most * left
    gaps = np.abs(values - np.outer(left, weights)).sum(axis=1)
    loss = (gaps + np.abs(cash - (1 - weights.sum()) * left)) / 2 + fees * fee_weight(case)
    if not allowed.any():
        return None
    best = np.where(allowed, loss, np.inf).argmin()
    holdings = dict(zip(case.weights, map(Decimal, after[best]), strict=True))
    return loss[best], replace(case, holdings=holdings, cash=round(Decimal(cash[best]), 6))


def fee_weight(case):
    return max(1, sum(map(abs, case.weights.values())))


def loss_of(case, plan):
    fees = float(sum(order.fee for order in plan.orders))
    return plan.distance * (float(plan.wealth) - fees) + fees * fee_weight(case)


def broken_caps(case, plan):
    weights = {held.symbol: held.weight_after for held in plan.positions}
    return [cap.name for cap in case.restrictions.caps if cap.is_broken(weights)]


KINDS = [
    {},
    {"fees": True},
    {"caps": True},
    {"fees": True, "caps": True},
    {"fees": True, "caps": True, "shorts": True},
    {"fees": True, "buy_only": True},
]


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: "-".join(kind) or "plain")
def test_small_accounts_get_the_optimum_and_then_no_more_orders(kind):
    for seed in range(15):
        case = random_case(seed, **kind)
        plan, best, untouched = case.plan(), optimum(case), case.plan(trade=False)
        assert plan.cash_after >= 0
        assert case.filled(plan).plan().orders == ()
        if best is not None:
            assert broken_caps(case, plan) == []
            if loss_of(case, plan) != pytest.approx(best[0], abs=2e-5 * float(plan.wealth)):
                # With min_trade, the optimum may be one that a second plan would trade away from.
                assert case.costs.min_trade and best[1].plan().orders
        if not broken_caps(case, untouched):
            assert plan.distance <= untouched.distance


@pytest.mark.parametrize("kind", KINDS[3:], ids="-".join)
def test_larger_accounts_keep_the_promises_too(kind):
    for seed in range(3):
        case = random_case(seed, 40, **kind)
        plan = case.plan()
        assert plan.cash_after >= 0 and plan.distance <= case.plan(trade=False).distance
        assert all(order.value >= case.costs.min_trade for order in plan.orders)
        assert case.filled(plan).plan().orders == ()


def test_the_heuristic_answers_when_the_solver_has_no_time(monkeypatch):
    case = random_case(1, 40, fees=True)
    solved = case.plan()
    monkeypatch.setattr(programme, "_LAST_RESORT_SECONDS", 0.0)
    hurried = case.plan()
    assert solved.distance < hurried.distance < case.plan(trade=False).distance
    assert hurried.cash_after >= 0
