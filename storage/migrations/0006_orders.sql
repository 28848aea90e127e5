ALTER TABLE decisions ADD COLUMN forecast_volatility DOUBLE;
ALTER TABLE decisions ADD COLUMN forecast_tracking_error DOUBLE;
ALTER TABLE decisions ADD COLUMN correction VARCHAR;
ALTER TABLE decisions ADD COLUMN selected VARCHAR;
ALTER TABLE decisions ADD COLUMN supersedes INTEGER;
COMMENT ON TABLE decisions IS 'One row a live rebalance. It is stored together with its weights, positions and orders, and none of them is ever changed. A decision that is superseded moves, with them, to superseded_decisions.';
COMMENT ON COLUMN decisions.forecast_volatility IS 'The volatility a year to expect of the target, forecast out of sample from the past alone. Null if none was made.';
COMMENT ON COLUMN decisions.forecast_tracking_error IS 'The same for the returns less the benchmark''s.';
COMMENT ON COLUMN decisions.correction IS 'How a default estimate was corrected for this window. Null if it was not.';
COMMENT ON COLUMN decisions.selected IS 'The member of select that was picked. Null without select.';
COMMENT ON COLUMN decisions.benchmark IS 'The benchmark''s symbol, a blend in words, or cash if there is none.';
COMMENT ON COLUMN decisions.supersedes IS 'The row of superseded_decisions that this decision replaced. Null if none.';

ALTER TABLE decision_positions ALTER lot TYPE DECIMAL(38, 18);
ALTER TABLE decision_positions ADD COLUMN exchange_rate DECIMAL(38, 18) DEFAULT 1;
COMMENT ON COLUMN decision_positions.price IS 'The close on as_of, as quoted, or the last before it if there was none.';
COMMENT ON COLUMN decision_positions.lot IS 'Shares in one trading lot, which may be a fraction.';
COMMENT ON COLUMN decision_positions.quantity_before IS 'Shares in the holdings file; negative for a short position.';
COMMENT ON COLUMN decision_positions.exchange_rate IS 'What one major unit of the price''s currency was worth in decisions.currency.';

-- Built anew, since DuckDB cannot alter a table and update its rows in one transaction.
CREATE TABLE wider_orders (
    decision_id INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    side VARCHAR NOT NULL,
    quantity DECIMAL(38, 18) NOT NULL,
    price DECIMAL(38, 18) NOT NULL,
    currency VARCHAR,
    lot DECIMAL(38, 18) NOT NULL,
    value DECIMAL(38, 18) NOT NULL,
    fee DECIMAL(38, 18) NOT NULL,
    action VARCHAR NOT NULL,
    reason VARCHAR
);
INSERT INTO wider_orders SELECT *, side, NULL FROM decision_orders;
DROP TABLE decision_orders;
ALTER TABLE wider_orders RENAME TO decision_orders;
COMMENT ON TABLE decision_orders IS 'The orders of each decision. Whether they were placed is not known.';
COMMENT ON COLUMN decision_orders.decision_id IS 'The decision.';
COMMENT ON COLUMN decision_orders.sequence IS 'The order in which to place them, from 1: sales first.';
COMMENT ON COLUMN decision_orders.symbol IS 'The asset. It has two orders if its position changes sign.';
COMMENT ON COLUMN decision_orders.side IS 'buy or sell.';
COMMENT ON COLUMN decision_orders.quantity IS 'Shares: a positive multiple of lot, or the whole of a position that changes sign.';
COMMENT ON COLUMN decision_orders.price IS 'As decision_positions.price.';
COMMENT ON COLUMN decision_orders.currency IS 'The unit of price, such as JPY, or GBp for pence. Null if unknown.';
COMMENT ON COLUMN decision_orders.lot IS 'Shares in one trading lot, which may be a fraction.';
COMMENT ON COLUMN decision_orders.value IS 'Quantity times price, in decisions.currency.';
COMMENT ON COLUMN decision_orders.fee IS 'The expected fee, in decisions.currency.';
COMMENT ON COLUMN decision_orders.action IS 'sell, sell short, buy to cover or buy.';
COMMENT ON COLUMN decision_orders.reason IS 'Why the order is made, in words. Null if it was stored before orders had reasons.';

CREATE TABLE superseded_decisions (
    decision_id INTEGER PRIMARY KEY,
    strategy VARCHAR NOT NULL,
    as_of DATE NOT NULL,
    superseded_by INTEGER NOT NULL,
    superseded_at TIMESTAMP NOT NULL,
    decision JSON NOT NULL,
    weights JSON NOT NULL,
    positions JSON NOT NULL,
    orders JSON NOT NULL
);
COMMENT ON TABLE superseded_decisions IS 'Decisions that `portfolio rebalance --supersede` replaced, whole. They are kept out of the other tables, so that nothing counts a date twice.';
COMMENT ON COLUMN superseded_decisions.decision_id IS 'The number it had in decisions, which is not used again.';
COMMENT ON COLUMN superseded_decisions.strategy IS 'The strategy''s name.';
COMMENT ON COLUMN superseded_decisions.as_of IS 'The close that both decisions rest on.';
COMMENT ON COLUMN superseded_decisions.superseded_by IS 'The decision that replaced it.';
COMMENT ON COLUMN superseded_decisions.superseded_at IS 'When it was replaced, in UTC.';
COMMENT ON COLUMN superseded_decisions.decision IS 'Its row of decisions.';
COMMENT ON COLUMN superseded_decisions.weights IS 'Its rows of decision_weights.';
COMMENT ON COLUMN superseded_decisions.positions IS 'Its rows of decision_positions.';
COMMENT ON COLUMN superseded_decisions.orders IS 'Its rows of decision_orders, in sequence.';
