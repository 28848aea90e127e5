"""How long orders take to plan, and how much closer than the heuristic they get.

python benchmarks/orders.py [NAMES ...]
"""

import sys
import time
from decimal import Decimal, localcontext

import numpy as np

from portfolio.trading.account import Account
from portfolio.trading.money import EXACT, exact
from portfolio.trading.orders import plan_orders
from portfolio.trading.rounding import Rounding
from portfolio.trading.terms import Cap, Costs, Quote, Restrictions

# The lot, wealth per name, costs, whether there are caps, and whether anything is held.
CASES = {
    "shares, from cash": (1, 2_000, Costs(Decimal(10)), False, False),
    "shares": (1, 2_000, Costs(Decimal(10)), False, True),
    "lots of 100, caps": (100, 40_000, Costs(Decimal(10)), True, True),
    "min_trade": (1, 2_000, Costs(Decimal(10), min_trade=Decimal(300)), False, True),
    "min_trade, min_fee, caps": (1, 2_000, Costs(*map(Decimal, (10, 1, 300))), True, True),
    "fractions, caps": (Decimal("0.0001"), 200, Costs(Decimal(10)), True, True),
}


def measure(names: int, case: str, seed: int) -> str:
    lot, per_name, costs, capped, invested = CASES[case]
    rng = np.random.default_rng(seed)
    symbols = [f"S{number}" for number in range(names)]
    shares, prices = rng.dirichlet(np.full(names, 3.0)), rng.lognormal(4.2, 0.9, names).round(2)
    wealth = names * per_name
    drifted = invested * 0.95 * wealth * shares * rng.lognormal(0, 0.3, names) / prices
    weights = dict(zip(symbols, shares.tolist(), strict=True))
    quotes = {s: Quote(exact(price), lot) for s, price in zip(symbols, prices, strict=True)}
    held = {s: Decimal(int(n / float(lot)) * lot) for s, n in zip(symbols, drifted, strict=True)}
    cash = Decimal(wealth) / (20 if invested else 1)
    groups = [symbols[first::10] for first in range(3)] + [[s] for s in symbols[::5]]
    caps = [Cap("", dict.fromkeys(g, 1), sum(weights[s] for s in g)) for g in groups if capped]
    terms = quotes, costs, Restrictions(caps)

    started = time.process_time()
    plan = plan_orders(weights, held, cash, *terms)
    seconds = time.process_time() - started
    with localcontext(EXACT):
        rounding = Rounding(Account(weights, held, cash, *terms))
        heuristic = rounding.improved(rounding.paid_for()).distance
    filled = {position.symbol: position.quantity_after for position in plan.positions}
    again = plan_orders(weights, filled, plan.cash_after, *terms)
    return (
        f"{names:5} {case:26} {seconds:5.2f} s  distance {plan.distance:.4%} "
        f"(heuristic {heuristic:.4%})  {len(plan.orders)} orders, then {len(again.orders)}"
    )


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or ["30", "500"]):
        for name in CASES:
            print(measure(size, name, seed=size), flush=True)
