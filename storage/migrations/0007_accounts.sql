ALTER TABLE periods ADD COLUMN selected VARCHAR;
ALTER TABLE periods ADD COLUMN correction VARCHAR;
ALTER TABLE periods ADD COLUMN forecast_volatility DOUBLE;
ALTER TABLE periods ADD COLUMN forecast_tracking_error DOUBLE;
ALTER TABLE periods ADD COLUMN forecast_target DOUBLE;
ALTER TABLE periods ADD COLUMN forecast_probability DOUBLE;
ALTER TABLE periods ADD COLUMN forecast_horizon INTEGER;
ALTER TABLE periods ADD COLUMN forecast_tail_loss DOUBLE;
ALTER TABLE periods ADD COLUMN forecast_note VARCHAR;
COMMENT ON COLUMN periods.selected IS 'The member of select that made the weights. Null without select.';
COMMENT ON COLUMN periods.correction IS 'How the default estimates were corrected for this window. Null if they were sound.';
COMMENT ON COLUMN periods.forecast_volatility IS 'The volatility to expect of the weights, annualised, forecast out of sample from the window alone.';
COMMENT ON COLUMN periods.forecast_tracking_error IS 'The same for the return over the benchmark.';
COMMENT ON COLUMN periods.forecast_target IS 'The out-of-sample counterpart of promised_target, which is in sample. For var and cvar, minus the value at risk.';
COMMENT ON COLUMN periods.forecast_probability IS 'The forecast probability of a return below forecast_target.';
COMMENT ON COLUMN periods.forecast_horizon IS 'Observations that forecast_target covers.';
COMMENT ON COLUMN periods.forecast_tail_loss IS 'The forecast mean loss below forecast_target.';
COMMENT ON COLUMN periods.forecast_note IS 'Why there is no forecast, or how it falls short.';
COMMENT ON COLUMN periods.n_held IS 'Assets with a weight, long or short.';
COMMENT ON COLUMN periods.is_short IS 'Held for fewer than hold observations. Under a calendar rhythm, only the first and the last period can be.';

ALTER TABLE weights ADD COLUMN risk_share DOUBLE;
COMMENT ON COLUMN weights.weight IS 'Share of wealth, negative for a short position. With periods.bank, a period''s weights sum to 1.';
COMMENT ON COLUMN weights.risk_share IS 'The holding''s share of the portfolio''s estimated variance. A period''s sum to 1. Null where no forecast was made.';

CREATE TABLE gains (
    run_id INTEGER NOT NULL,
    period INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    gain DOUBLE NOT NULL
);
COMMENT ON TABLE gains IS 'How each row of weights turned out.';
COMMENT ON COLUMN gains.run_id IS 'The run.';
COMMENT ON COLUMN gains.period IS 'The period.';
COMMENT ON COLUMN gains.symbol IS 'The asset.';
COMMENT ON COLUMN gains.gain IS 'What the holding added to the period''s return, before costs, fees and interest.';

ALTER TABLE daily_returns ADD COLUMN risk_free DOUBLE DEFAULT 0;
COMMENT ON COLUMN daily_returns.risk_free IS 'What risk_free_rate earned over the observation; 0 where none was set.';
ALTER TABLE decision_returns ADD COLUMN risk_free DOUBLE DEFAULT 0;
COMMENT ON COLUMN decision_returns.risk_free IS 'What risk_free_rate earned over the observation; 0 where none was set.';

COMMENT ON COLUMN runs.benchmark IS 'The benchmark: a symbol, a blend such as 60% SPY + 40% AGG, or cash (at risk_free_rate) where there is none.';
COMMENT ON COLUMN runs.frequency IS 'The length of an observation: daily, weekly, monthly, quarterly or yearly.';

CREATE TABLE raw_returns (
    run_id INTEGER NOT NULL,
    date DATE NOT NULL,
    portfolio DOUBLE NOT NULL,
    benchmark DOUBLE NOT NULL,
    equal_weight DOUBLE NOT NULL
);
COMMENT ON TABLE raw_returns IS 'daily_returns with every price as quoted, for the runs whose valuation set false moves aside.';
COMMENT ON COLUMN raw_returns.run_id IS 'The run.';
COMMENT ON COLUMN raw_returns.date IS 'The day on which the return ends.';
COMMENT ON COLUMN raw_returns.portfolio IS 'The same weights, valued with the false moves.';
COMMENT ON COLUMN raw_returns.benchmark IS 'The benchmark''s return, with any false move.';
COMMENT ON COLUMN raw_returns.equal_weight IS 'Equal weight, valued with the false moves.';

CREATE TABLE run_wealth (
    run_id INTEGER NOT NULL,
    date DATE NOT NULL,
    cash_flow DOUBLE NOT NULL,
    wealth DOUBLE NOT NULL
);
COMMENT ON TABLE run_wealth IS 'The account in money, from its first trade, for runs with an initial_capital.';
COMMENT ON COLUMN run_wealth.run_id IS 'The run.';
COMMENT ON COLUMN run_wealth.date IS 'The close.';
COMMENT ON COLUMN run_wealth.cash_flow IS 'Paid in at this close, the initial capital included; negative for a withdrawal.';
COMMENT ON COLUMN run_wealth.wealth IS 'After the flow, and before the cost of trading at this close.';

CREATE TABLE run_money (
    run_id INTEGER PRIMARY KEY,
    initial_capital DOUBLE NOT NULL,
    net_contributions DOUBLE NOT NULL,
    final_wealth DOUBLE NOT NULL,
    money_weighted_return DOUBLE,
    depleted_on DATE
);
COMMENT ON TABLE run_money IS 'One row a run that has an initial_capital. Every other table''s returns are time-weighted.';
COMMENT ON COLUMN run_money.run_id IS 'The run.';
COMMENT ON COLUMN run_money.initial_capital IS 'The money at the first trade.';
COMMENT ON COLUMN run_money.net_contributions IS 'Paid in after that, less what was withdrawn.';
COMMENT ON COLUMN run_money.final_wealth IS 'At the last close.';
COMMENT ON COLUMN run_money.money_weighted_return IS 'The internal rate of return of the flows, a year of 365 days, as XIRR gives it.';
COMMENT ON COLUMN run_money.depleted_on IS 'The day on which the money ran out. Null if it lasted.';
