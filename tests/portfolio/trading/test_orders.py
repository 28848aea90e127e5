import itertools
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from portfolio.errors import InputError, PortfolioError
from portfolio.trading.money import to_decimal
from portfolio.trading.orders import plan_orders
from portfolio.trading.terms import Cap, Costs, Quote, Restrictions

FREE = Costs()


def trades(plan):
    return [(order.side, order.symbol, order.quantity) for order in plan.orders]


def quotes(lot=1, **prices):
    return {symbol: Quote(Decimal(str(price)), lot) for symbol, price in prices.items()}


def amounts(least, most):
    return st.integers(int(least * 100), int(most * 100)).map(lambda cents: Decimal(cents) / 100)


@st.composite
def accounts(draw):
    symbols = [f"S{number}" for number in range(draw(st.integers(1, 7)))]
    shares = [draw(st.sampled_from([0, 1, 2, 7, 30])) for _ in symbols]
    invested = draw(st.sampled_from([1, 1, 1, 0.6, 2.5]))
    weights = {s: invested * n / (sum(shares) or 1) for s, n in zip(symbols, shares, strict=True)}
    held = st.sampled_from(["0", "0", "100", "250", "3", "0.5", "7000"]).map(Decimal)
    lots, units = st.sampled_from([1, 10, 100]), st.sampled_from(["GBP", "GBp"])
    return (
        weights,
        {symbol: draw(held) for symbol in symbols},
        draw(amounts(0, 1000) | amounts(0, 10**9)),
        {s: Quote(draw(amounts(0.01, 9000)), draw(lots), draw(units)) for s in symbols},
        Costs(*(draw(st.just(Decimal(0)) | amounts(0, most)) for most in (200, 500, 20_000))),
    )


def pounds(quote):
    return Fraction(quote.price) / (100 if quote.currency == "GBp" else 1)


@settings(max_examples=150)
@given(accounts(), st.randoms())
def test_orders_can_be_placed_one_after_another(account, random):
    weights, holdings, cash, prices, costs = account
    assume(cash or any(holdings.values()))
    plan = plan_orders(*account)

    money, shares = Fraction(cash), {s: Fraction(n) for s, n in holdings.items()}
    loan = max(Fraction(str(round(sum(weights.values()), 6))) - 1, 0) * (1 + Fraction(1, 10**12))
    for order in plan.orders:
        value = order.quantity * pounds(prices[order.symbol])
        fee = max(value * Fraction(costs.fee_bps) / 10_000, Fraction(costs.min_fee))
        sign = 1 if order.side == "buy" else -1
        money -= sign * value + fee
        shares[order.symbol] += sign * order.quantity
        wealth = money + sum(count * pounds(prices[s]) for s, count in shares.items())
        assert (order.value, order.fee) == (value, fee)
        assert order.quantity > 0 and order.quantity % prices[order.symbol].lot == 0
        assert value >= costs.min_trade
        assert shares[order.symbol] >= 0
        assert money >= -loan * wealth
    assert plan.cash_after == money
    assert all(held.quantity_after == shares[held.symbol] for held in plan.positions)
    sides = [order.side for order in plan.orders]
    assert sides == sorted(sides, reverse=True)
    assert len({order.symbol for order in plan.orders}) == len(plan.orders)

    def shuffled(mapping):
        return dict(random.sample(list(mapping.items()), len(mapping)))

    assert plan_orders(shuffled(weights), shuffled(holdings), cash, shuffled(prices), costs) == plan


@settings(max_examples=100)
@given(amounts(0.01, 9000), st.sampled_from([1, 100]), st.integers(1, 500), amounts(0, 50))
def test_a_purchase_that_costs_exactly_the_cash_goes_through(price, lot, lots, fee_bps):
    cash = price * lot * lots * (1 + fee_bps / 10_000)
    arguments = {"A": Quote(price, lot)}, Costs(fee_bps)
    plan = plan_orders({"A": 1.0}, {}, cash, *arguments)
    assert (trades(plan), plan.cash_after) == ([("buy", "A", lot * lots)], 0)
    short = plan_orders({"A": 1.0}, {}, cash - Decimal("1e-9"), *arguments)
    assert sum(order.quantity for order in short.orders) == lot * (lots - 1)


def test_thirds_spend_all_the_cash():
    weights = dict.fromkeys("ABC", 1 / 3)
    plan = plan_orders(weights, {}, Decimal("0.9"), quotes(A=0.1, B=0.1, C=0.3), FREE)
    assert trades(plan) == [("buy", "A", 3), ("buy", "B", 3), ("buy", "C", 1)]
    assert plan.cash_after == 0


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(60, 400)), min_size=2, max_size=3))
def test_rounding_is_within_half_a_lot_of_the_best_that_brute_force_finds(assets):
    total, cash = sum(share for share, _ in assets), 1000
    weights = {str(n): share / total for n, (share, _) in enumerate(assets)}
    prices = {str(n): price for n, (_, price) in enumerate(assets)}

    def distance(counts):
        values = [count * prices[s] / cash for s, count in zip(prices, counts, strict=True)]
        gaps = [abs(value - w) for value, w in zip(values, weights.values(), strict=True)]
        return (sum(gaps) + 1 - sum(values)) / 2 if sum(values) <= 1 + 1e-12 else 1

    best = min(map(distance, itertools.product(*(range(cash // p + 1) for p in prices.values()))))
    plan = plan_orders(weights, {}, Decimal(cash), quotes(**prices), FREE)
    assert plan.distance == pytest.approx(distance([int(p.quantity_after) for p in plan.positions]))
    assert plan.distance <= best + max(prices.values()) / cash / 2


def test_a_holding_outside_the_target_is_sold_first_and_its_odd_lot_stays():
    plan = plan_orders({"A": 1.0}, {"Z": Decimal(250)}, Decimal(0), quotes(100, A=5, Z=10), FREE)
    assert trades(plan) == [("sell", "Z", 200), ("buy", "A", 400)]
    assert plan.distance == pytest.approx(0.2)


def test_an_account_on_target_does_not_trade():
    holdings = {"A": Decimal(500), "B": Decimal(100)}
    prices, costs = quotes(100, A=10, B=51), Costs(Decimal(10))
    assert plan_orders({"A": 0.5, "B": 0.5}, holdings, Decimal(3), prices, costs).orders == ()


def test_an_account_that_is_only_valued_needs_no_price_for_what_it_lacks():
    weights, holdings = {"A": 0.25, "B": 0.75}, {"A": Decimal(10)}
    plan = plan_orders(weights, holdings, Decimal(100), quotes(A=10), FREE, trade=False)
    assert (plan.orders, plan.wealth, plan.distance) == ((), 200, 0.75)


def test_the_deposit_is_kept():
    plan = plan_orders({"A": 0.6}, {}, Decimal(1000), quotes(A=7), FREE)
    assert (trades(plan), plan.cash_after) == ([("buy", "A", 86)], 398)


def test_the_loan_is_used_up_to_its_share_of_wealth_after_fees():
    assert plan_orders({"A": 3.0}, {}, Decimal(1000), quotes(A=10), FREE).cash_after == -2000
    plan = plan_orders({"A": 3.0}, {}, Decimal(1000), quotes(A=10), Costs(min_fee=Decimal(10)))
    assert (trades(plan), plan.cash_after) == ([("buy", "A", 297)], -1980)


def test_an_old_loan_is_repaid():
    plan = plan_orders({"A": 1.0}, {"A": Decimal(30)}, Decimal(-104), quotes(A=10), FREE)
    assert (trades(plan), plan.cash_after) == ([("sell", "A", 11)], 6)


def test_weights_that_exceed_one_by_rounding_allow_no_loan():
    plan = plan_orders({"A": 1 + 1e-10}, {}, Decimal(10**12 - 1), quotes(A=1), FREE)
    assert plan.cash_after == 0


def test_pence_are_converted_to_pounds():
    prices = {"A": Quote(Decimal(250), 1, "GBp"), "B": Quote(Decimal(250), 1, "GBP")}
    plan = plan_orders({"A": 0.5, "B": 0.5}, {}, Decimal(1000), prices, FREE)
    assert trades(plan) == [("buy", "A", 200), ("buy", "B", 2)]
    assert (plan.orders[0].price, plan.orders[0].value) == (250, 500)


def test_a_sale_is_not_made_for_less_than_its_fee():
    costs = Costs(min_fee=Decimal(5))
    assert plan_orders({}, {"Z": Decimal(4)}, Decimal(0), quotes(Z=1), costs).orders == ()


@pytest.mark.parametrize(
    ("holdings", "cash", "error", "words"),
    [
        ({"X": 1}, 1000, InputError, "X has no price"),
        ({}, 0, InputError, "nothing to invest"),
        ({"A": 50}, -10, PortfolioError, "more debt"),
    ],
)
def test_accounts_that_cannot_be_traded(holdings, cash, error, words):
    held = {symbol: Decimal(count) for symbol, count in holdings.items()}
    with pytest.raises(error, match=words):
        plan_orders({"A": 1.0}, held, Decimal(cash), quotes(100, A=10), FREE)


def test_amounts_keep_more_digits_than_the_decimal_context():
    text = "123456789012345678.123456789012345678"
    assert str(to_decimal(Fraction(text))) == text
    assert str(to_decimal(Fraction(1500))) == "1500"


def actions(plan):
    return [(order.action, order.symbol, order.quantity) for order in plan.orders]


def test_large_lots_do_not_take_the_account_further_from_its_target():
    holdings, prices = {"A": Decimal(200), "B": Decimal(100)}, quotes(100, A=717, B=8461)
    plan = plan_orders({"A": 0.33, "B": 0.67}, holdings, Decimal(10_500), prices, FREE)
    assert (plan.orders, plan.distance) == ((), pytest.approx(0.33 - 0.1434))


def test_a_cap_is_met_even_by_selling_more_than_is_needed():
    capped = Restrictions([Cap("A", {"A": 1}, 0.5)])
    account = {"A": 0.5, "B": 0.5}, {"A": Decimal(52), "B": Decimal(48)}, Decimal(0)
    terms = quotes(A=10, B=10), Costs(min_trade=Decimal(100))
    assert plan_orders(*account, *terms).orders == ()
    assert trades(plan_orders(*account, *terms, capped))[0] == ("sell", "A", 10)


def test_a_cap_that_cannot_be_met_does_not_block_the_other_orders():
    capped = Restrictions([Cap(symbol, {symbol: 1}, 0.5) for symbol in "AB"], buy_only=True)
    account = {"A": 0.5, "B": 0.5}, {"A": Decimal(80)}, Decimal(205)
    plan = plan_orders(*account, quotes(A=10, B=10), Costs(Decimal(10)), capped)
    assert trades(plan) == [("buy", "B", 20)]


def test_new_cash_fills_the_deepest_shortfalls_first():
    holdings = {"A": Decimal(7000), "B": Decimal(1000), "C": Decimal(500), "Z": Decimal(10)}
    weights, prices = dict.fromkeys("ABC", 1 / 3), quotes(A=1, B=1, C=1, Z=1)
    plan = plan_orders(weights, holdings, Decimal(1500), prices, FREE, Restrictions(buy_only=True))
    assert trades(plan) == [("buy", "C", 1000), ("buy", "B", 500)]


def test_buying_only_is_refused_with_a_short_position():
    account = {"A": 1.0}, {"A": Decimal(-1)}, Decimal(100)
    with pytest.raises(InputError, match="A is short"):
        plan_orders(*account, quotes(A=1), FREE, Restrictions(buy_only=True))


def test_a_frozen_holding_counts_and_is_not_traded():
    weights, holdings = {"A": 0.5, "B": 0.25, "C": 0.25}, {"A": Decimal(80)}
    frozen = Restrictions(frozen={"A"})
    plan = plan_orders(weights, holdings, Decimal(20), quotes(A=1, B=1, C=1), FREE, frozen)
    assert trades(plan) == [("buy", "B", 10), ("buy", "C", 10)]


def test_rounding_does_not_break_the_turnover_limit():
    account = {"A": 0.57, "B": 0.43}, {"A": Decimal(5), "B": Decimal(5)}, Decimal(0)
    assert plan_orders(*account, quotes(A=1, B=1), FREE).turnover == 0.2
    limited = Restrictions(max_turnover=0.14)
    assert plan_orders(*account, quotes(A=1, B=1), FREE, limited).orders == ()


def test_a_turnover_limit_that_binds_is_used_up_in_a_large_account():
    holdings, weights = {"A": Decimal(10**6)}, {"A": 0.9, "B": 0.06, "C": 0.04}
    terms = quotes(A=17.3, B=23.9, C=7.7), FREE, Restrictions(max_turnover=0.19999)
    assert 0.1999 < plan_orders(weights, holdings, Decimal(0), *terms).turnover <= 0.19999


def test_positions_are_closed_before_they_reverse():
    holdings = {"A": Decimal("10.5"), "B": Decimal(-20), "Z": Decimal(-5)}
    prices, costs = quotes(A=10, B=10, Z=10), Costs(min_fee=Decimal(1))
    plan = plan_orders({"A": -0.3, "B": 1.3}, holdings, Decimal(1150), prices, costs)
    assert actions(plan) == [
        ("sell", "A", Decimal("10.5")),
        ("sell short", "A", 30),
        ("buy to cover", "B", 20),
        ("buy to cover", "Z", 5),
        ("buy", "B", 130),
    ]
    assert (plan.wealth, plan.cash_after, plan.distance) == (1005, 0, 0)


def test_coins_and_whole_shares_in_one_account():
    prices = {"BTC": Quote(Decimal("50996.54"), Decimal("1e-8")), "A": Quote(Decimal(300))}
    weights = {"BTC": 0.5, "A": 0.5}
    plan = plan_orders(weights, {}, Decimal(2000), prices, FREE)
    held = {position.symbol: position.quantity_after for position in plan.positions}
    assert held["A"] == 3 and float(held["BTC"]) == pytest.approx(1000 / 50996.54, rel=1e-5)
    assert plan_orders(weights, held, round(plan.cash_after, 2), prices, FREE).orders == ()


def test_values_and_fees_are_in_the_currency_of_the_cash():
    prices = {
        "A": Quote(Decimal(250), 1, "GBp", Decimal(190)),
        "B": Quote(Decimal(950), 100, "JPY"),
    }
    plan = plan_orders({"A": 0.5, "B": 0.5}, {}, Decimal(190_190), prices, Costs(Decimal(10)))
    assert [(o.quantity, o.price, o.value, o.fee) for o in plan.orders] == [
        (200, 250, 95_000, 95),
        (100, 950, 95_000, 95),
    ]
