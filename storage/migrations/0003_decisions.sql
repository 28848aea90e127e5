CREATE TABLE decisions (
    decision_id INTEGER PRIMARY KEY,
    strategy VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    created_at TIMESTAMP NOT NULL,
    forced BOOLEAN NOT NULL,
    model VARCHAR NOT NULL,
    solver VARCHAR NOT NULL,
    benchmark VARCHAR NOT NULL,
    config JSON NOT NULL,
    data_fingerprint VARCHAR NOT NULL,
    version VARCHAR NOT NULL,
    train_start DATE NOT NULL,
    status VARCHAR NOT NULL,
    reason VARCHAR,
    fallback VARCHAR,
    candidates VARCHAR[] NOT NULL,
    in_sample_ir DOUBLE,
    in_sample_ir_annualised DOUBLE,
    bank DOUBLE NOT NULL,
    currency VARCHAR,
    wealth DECIMAL(38, 18),
    cash_before DECIMAL(38, 18),
    cash_after DECIMAL(38, 18),
    distance DOUBLE,
    warnings VARCHAR[] NOT NULL,
    UNIQUE (strategy, as_of)
);
COMMENT ON TABLE decisions IS 'One row a live rebalance. It is stored together with its weights, positions and orders, and none of them is ever changed.';
COMMENT ON COLUMN decisions.decision_id IS 'Counts up from 1.';
COMMENT ON COLUMN decisions.strategy IS 'The strategy''s name key, or else its file''s name without the extension.';
COMMENT ON COLUMN decisions.as_of IS 'The close that the decision rests on: the end of its training window and the date of its order prices.';
COMMENT ON COLUMN decisions.created_at IS 'When the decision was stored, in UTC. Long after as_of means a replay of the past.';
COMMENT ON COLUMN decisions.forced IS 'Made with --force when no rebalance was due.';
COMMENT ON COLUMN decisions.model IS 'The model''s name.';
COMMENT ON COLUMN decisions.solver IS 'The solver''s name.';
COMMENT ON COLUMN decisions.benchmark IS 'The benchmark''s symbol.';
COMMENT ON COLUMN decisions.config IS 'The strategy keys that shaped the weights and orders, defaults included.';
COMMENT ON COLUMN decisions.data_fingerprint IS 'SHA-256 of the symbols, dates and prices that the decision read.';
COMMENT ON COLUMN decisions.version IS 'The version of portfolio-flows that made the decision.';
COMMENT ON COLUMN decisions.train_start IS 'Date of the first training return.';
COMMENT ON COLUMN decisions.status IS 'As periods.status.';
COMMENT ON COLUMN decisions.reason IS 'Why the status is not optimal.';
COMMENT ON COLUMN decisions.fallback IS 'What replaced the model''s weights: hold, equal-weight or cash. Null if nothing did.';
COMMENT ON COLUMN decisions.candidates IS 'The symbols the model could choose from, after eligibility and the screen.';
COMMENT ON COLUMN decisions.in_sample_ir IS 'Information ratio per observation of the weights on the training returns. Null if unbounded or undefined.';
COMMENT ON COLUMN decisions.in_sample_ir_annualised IS 'in_sample_ir per year.';
COMMENT ON COLUMN decisions.bank IS '1 less the sum of the target weights: a deposit if positive, a loan if negative.';
COMMENT ON COLUMN decisions.currency IS 'Of the amounts of money, always the major unit (pounds, not pence). Null if the prices name none.';
COMMENT ON COLUMN decisions.wealth IS 'Cash plus holdings at quoted prices, before the orders. Null if neither was given.';
COMMENT ON COLUMN decisions.cash_before IS 'Cash before the orders; negative for a loan.';
COMMENT ON COLUMN decisions.cash_after IS 'Cash after the orders and their fees; negative for a loan.';
COMMENT ON COLUMN decisions.distance IS 'Half the summed absolute differences between the weights after the orders and the target, cash included.';
COMMENT ON COLUMN decisions.warnings IS 'Reasons to doubt the decision, as they were shown.';

CREATE TABLE decision_weights (
    decision_id INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);
COMMENT ON TABLE decision_weights IS 'The target of each decision. Under the hold fallback: the old positions as they stood at as_of.';
COMMENT ON COLUMN decision_weights.decision_id IS 'The decision.';
COMMENT ON COLUMN decision_weights.symbol IS 'The asset.';
COMMENT ON COLUMN decision_weights.weight IS 'Share of wealth. With decisions.bank, a decision''s weights sum to 1.';

CREATE TABLE decision_positions (
    decision_id INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    price DECIMAL(38, 18) NOT NULL,
    currency VARCHAR,
    lot BIGINT NOT NULL,
    quantity_before DECIMAL(38, 18) NOT NULL,
    quantity_after DECIMAL(38, 18) NOT NULL,
    weight_after DOUBLE NOT NULL
);
COMMENT ON TABLE decision_positions IS 'Each asset that was held or wanted at a decision, before and after its orders.';
COMMENT ON COLUMN decision_positions.decision_id IS 'The decision.';
COMMENT ON COLUMN decision_positions.symbol IS 'The asset.';
COMMENT ON COLUMN decision_positions.price IS 'The close on as_of, as quoted.';
COMMENT ON COLUMN decision_positions.currency IS 'The unit of price, such as JPY, or GBp for pence. Null if unknown.';
COMMENT ON COLUMN decision_positions.lot IS 'Shares in one trading lot.';
COMMENT ON COLUMN decision_positions.quantity_before IS 'Shares in the holdings file.';
COMMENT ON COLUMN decision_positions.quantity_after IS 'Shares once the orders are filled.';
COMMENT ON COLUMN decision_positions.weight_after IS 'Share of wealth once the orders are filled and their fees paid.';

CREATE TABLE decision_orders (
    decision_id INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    quantity BIGINT NOT NULL,
    price DECIMAL(38, 18) NOT NULL,
    currency VARCHAR,
    lot BIGINT NOT NULL,
    value DECIMAL(38, 18) NOT NULL,
    fee DECIMAL(38, 18) NOT NULL
);
COMMENT ON TABLE decision_orders IS 'The orders of each decision. Whether they were placed is not known.';
COMMENT ON COLUMN decision_orders.decision_id IS 'The decision.';
COMMENT ON COLUMN decision_orders.sequence IS 'The order in which to place them, from 1: sales first.';
COMMENT ON COLUMN decision_orders.symbol IS 'The asset.';
COMMENT ON COLUMN decision_orders.side IS 'buy or sell.';
COMMENT ON COLUMN decision_orders.quantity IS 'Shares: a positive multiple of lot.';
COMMENT ON COLUMN decision_orders.price IS 'The close on as_of, as quoted.';
COMMENT ON COLUMN decision_orders.currency IS 'The unit of price, such as JPY, or GBp for pence. Null if unknown.';
COMMENT ON COLUMN decision_orders.lot IS 'Shares in one trading lot.';
COMMENT ON COLUMN decision_orders.value IS 'Quantity times price, in decisions.currency.';
COMMENT ON COLUMN decision_orders.fee IS 'The expected fee, in decisions.currency.';

CREATE TABLE decision_deliveries (
    decision_id INTEGER PRIMARY KEY,
    orders_file VARCHAR,
    unannounced BOOLEAN NOT NULL
);
COMMENT ON TABLE decision_deliveries IS 'Internal. How far each decision got towards its user, so that a later run can finish the job.';
COMMENT ON COLUMN decision_deliveries.decision_id IS 'The decision.';
COMMENT ON COLUMN decision_deliveries.orders_file IS 'Where its orders were written. Null until they are.';
COMMENT ON COLUMN decision_deliveries.unannounced IS 'The strategy has a webhook, which has not yet accepted the announcement.';

CREATE TABLE decision_returns (
    strategy VARCHAR NOT NULL,
    date DATE NOT NULL,
    decision_id INTEGER NOT NULL,
    portfolio DOUBLE NOT NULL,
    benchmark DOUBLE NOT NULL,
    equal_weight DOUBLE NOT NULL
);
COMMENT ON TABLE decision_returns IS 'Out-of-sample simple returns of a strategy''s target weights, held as in a backtest. Each run recomputes them from the prices then stored.';
COMMENT ON COLUMN decision_returns.strategy IS 'The strategy''s name.';
COMMENT ON COLUMN decision_returns.date IS 'The day on which the return ends.';
COMMENT ON COLUMN decision_returns.decision_id IS 'The decision that held it.';
COMMENT ON COLUMN decision_returns.portfolio IS 'After cost_bps and interest.';
COMMENT ON COLUMN decision_returns.benchmark IS 'The benchmark''s return.';
COMMENT ON COLUMN decision_returns.equal_weight IS 'Equal weight on the decision''s candidates, with the same trade dates and costs.';

CREATE TABLE decision_outcomes (
    strategy VARCHAR NOT NULL,
    decision_id INTEGER NOT NULL,
    trade_date DATE NOT NULL,
    test_start DATE NOT NULL,
    test_end DATE NOT NULL,
    n_observations INTEGER NOT NULL,
    periods_per_year DOUBLE NOT NULL,
    realised_return DOUBLE NOT NULL,
    benchmark_return DOUBLE NOT NULL,
    out_of_sample_ir DOUBLE,
    out_of_sample_ir_annualised DOUBLE,
    turnover DOUBLE NOT NULL,
    cost DOUBLE NOT NULL
);
COMMENT ON TABLE decision_outcomes IS 'How each decision has done out of sample, from its rows in decision_returns. A decision with no return yet has no row.';
COMMENT ON COLUMN decision_outcomes.strategy IS 'The strategy''s name.';
COMMENT ON COLUMN decision_outcomes.decision_id IS 'The decision.';
COMMENT ON COLUMN decision_outcomes.trade_date IS 'The close at which the weights count as bought: lag observations after as_of.';
COMMENT ON COLUMN decision_outcomes.test_start IS 'Date of the first held return.';
COMMENT ON COLUMN decision_outcomes.test_end IS 'Date of the last held return so far.';
COMMENT ON COLUMN decision_outcomes.n_observations IS 'Returns held.';
COMMENT ON COLUMN decision_outcomes.periods_per_year IS 'Observations a year in decision_returns; the same for all of a strategy''s decisions.';
COMMENT ON COLUMN decision_outcomes.realised_return IS 'The return over those observations, after costs and interest.';
COMMENT ON COLUMN decision_outcomes.benchmark_return IS 'The benchmark''s return over them.';
COMMENT ON COLUMN decision_outcomes.out_of_sample_ir IS 'Information ratio per observation. Null if undefined.';
COMMENT ON COLUMN decision_outcomes.out_of_sample_ir_annualised IS 'out_of_sample_ir times the square root of periods_per_year.';
COMMENT ON COLUMN decision_outcomes.turnover IS 'Value bought plus value sold to reach the target, as a share of wealth.';
COMMENT ON COLUMN decision_outcomes.cost IS 'Trading cost, as a share of wealth.';
