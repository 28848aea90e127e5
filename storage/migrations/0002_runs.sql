CREATE SEQUENCE run_ids;
CREATE SEQUENCE sweep_ids;

CREATE TABLE runs (
    run_id INTEGER PRIMARY KEY,
    name VARCHAR,
    sweep_id INTEGER,
    created_at TIMESTAMP NOT NULL,
    state VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    solver VARCHAR NOT NULL,
    benchmark VARCHAR NOT NULL,
    frequency VARCHAR NOT NULL,
    periods_per_year DOUBLE NOT NULL,
    config JSON NOT NULL,
    data_fingerprint VARCHAR NOT NULL,
    version VARCHAR NOT NULL,
    seed BIGINT NOT NULL
);
COMMENT ON TABLE runs IS 'One row a backtest. A run and its rows in other tables are stored together or not at all.';
COMMENT ON COLUMN runs.run_id IS 'Counts up; never reused.';
COMMENT ON COLUMN runs.name IS 'The name the user gave, if any.';
COMMENT ON COLUMN runs.sweep_id IS 'Shared by the members of one sweep; null for a run on its own.';
COMMENT ON COLUMN runs.created_at IS 'When the run was stored, in UTC.';
COMMENT ON COLUMN runs.state IS 'complete; ruined (wealth fell to zero or below); or stopped (by fallback = stop).';
COMMENT ON COLUMN runs.model IS 'The model''s name.';
COMMENT ON COLUMN runs.solver IS 'The solver''s name.';
COMMENT ON COLUMN runs.benchmark IS 'The benchmark''s symbol.';
COMMENT ON COLUMN runs.frequency IS 'The length of an observation: daily, weekly or monthly.';
COMMENT ON COLUMN runs.periods_per_year IS 'Observations a year, by which figures are annualised.';
COMMENT ON COLUMN runs.config IS 'Every strategy key with the value used, defaults included.';
COMMENT ON COLUMN runs.data_fingerprint IS 'SHA-256 of the symbols, dates and prices that the run read.';
COMMENT ON COLUMN runs.version IS 'The version of portfolio-flows that made the run.';
COMMENT ON COLUMN runs.seed IS 'The seed of the random solvers.';

CREATE TABLE periods (
    run_id INTEGER NOT NULL,
    period INTEGER NOT NULL,
    train_start DATE NOT NULL,
    train_end DATE NOT NULL,
    trade_date DATE NOT NULL,
    test_start DATE NOT NULL,
    test_end DATE NOT NULL,
    n_observations INTEGER NOT NULL,
    is_short BOOLEAN NOT NULL,
    status VARCHAR NOT NULL,
    reason VARCHAR,
    fallback VARCHAR,
    n_assets INTEGER NOT NULL,
    n_held INTEGER NOT NULL,
    objective DOUBLE,
    gap DOUBLE,
    in_sample_ir DOUBLE,
    out_of_sample_ir DOUBLE,
    in_sample_ir_annualised DOUBLE,
    out_of_sample_ir_annualised DOUBLE,
    realised_return DOUBLE,
    benchmark_return DOUBLE,
    turnover DOUBLE NOT NULL,
    cost DOUBLE NOT NULL,
    bank DOUBLE NOT NULL,
    promised_target DOUBLE,
    promised_probability DOUBLE,
    promised_horizon INTEGER,
    promised_tail_loss DOUBLE,
    figures JSON NOT NULL,
    solve_seconds DOUBLE NOT NULL
);
COMMENT ON TABLE periods IS 'One row a rolling period of a run, those that fell back included.';
COMMENT ON COLUMN periods.run_id IS 'The run.';
COMMENT ON COLUMN periods.period IS 'Counts from 1.';
COMMENT ON COLUMN periods.train_start IS 'Date of the first training return, which starts from the price one observation earlier.';
COMMENT ON COLUMN periods.train_end IS 'Date of the last training return. The weights use nothing later.';
COMMENT ON COLUMN periods.trade_date IS 'The close at which the weights are bought: lag observations after train_end.';
COMMENT ON COLUMN periods.test_start IS 'Date of the first held return.';
COMMENT ON COLUMN periods.test_end IS 'Date of the last held return.';
COMMENT ON COLUMN periods.n_observations IS 'Returns held; 0 for the period at which a run stopped.';
COMMENT ON COLUMN periods.is_short IS 'Held for fewer than hold observations.';
COMMENT ON COLUMN periods.status IS 'optimal, feasible, unbounded, unreachable, infeasible, too_few_assets or failed.';
COMMENT ON COLUMN periods.reason IS 'Why the status is not optimal.';
COMMENT ON COLUMN periods.fallback IS 'What replaced the model''s weights: hold, equal-weight, cash or stop. Null if nothing did.';
COMMENT ON COLUMN periods.n_assets IS 'Assets the model could choose from, after eligibility and the screen.';
COMMENT ON COLUMN periods.n_held IS 'Assets with a positive weight.';
COMMENT ON COLUMN periods.objective IS 'The model''s objective at its own horizon. Null after a fallback.';
COMMENT ON COLUMN periods.gap IS 'Relative distance of a heuristic or time-limited solution from the optimum or its bound.';
COMMENT ON COLUMN periods.in_sample_ir IS 'Information ratio per observation of the weights on the training returns. Null if unbounded or undefined.';
COMMENT ON COLUMN periods.out_of_sample_ir IS 'Information ratio per observation of the held portfolio, after costs.';
COMMENT ON COLUMN periods.in_sample_ir_annualised IS 'in_sample_ir times the square root of periods_per_year.';
COMMENT ON COLUMN periods.out_of_sample_ir_annualised IS 'out_of_sample_ir times the square root of periods_per_year.';
COMMENT ON COLUMN periods.realised_return IS 'The portfolio''s return over the period, after costs and interest.';
COMMENT ON COLUMN periods.benchmark_return IS 'The benchmark''s return over the period.';
COMMENT ON COLUMN periods.turnover IS 'Value bought plus value sold, as a share of wealth before the trade.';
COMMENT ON COLUMN periods.cost IS 'Trading cost, as a share of wealth before the trade.';
COMMENT ON COLUMN periods.bank IS '1 less the sum of the weights: a deposit if positive, a loan if negative.';
COMMENT ON COLUMN periods.promised_target IS 'The model claims that the return over promised_horizon falls below this with promised_probability.';
COMMENT ON COLUMN periods.promised_probability IS 'The claimed probability of a return below promised_target.';
COMMENT ON COLUMN periods.promised_horizon IS 'Observations that the claim covers: hold for the normal-theory models, 1 for var and cvar.';
COMMENT ON COLUMN periods.promised_tail_loss IS 'The claimed mean loss below promised_target (cvar).';
COMMENT ON COLUMN periods.figures IS 'The model''s and solver''s own figures.';
COMMENT ON COLUMN periods.solve_seconds IS 'Wall time of the optimisation.';

CREATE TABLE weights (
    run_id INTEGER NOT NULL,
    period INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    weight DOUBLE NOT NULL
);
COMMENT ON TABLE weights IS 'The assets each period holds. Under the hold fallback: the old positions as they stood at train_end.';
COMMENT ON COLUMN weights.run_id IS 'The run.';
COMMENT ON COLUMN weights.period IS 'The period.';
COMMENT ON COLUMN weights.symbol IS 'The asset.';
COMMENT ON COLUMN weights.weight IS 'Share of wealth. With periods.bank, a period''s weights sum to 1.';

CREATE TABLE estimates (
    run_id INTEGER NOT NULL,
    period INTEGER NOT NULL,
    symbol VARCHAR NOT NULL,
    mean DOUBLE,
    volatility DOUBLE,
    shapiro_p DOUBLE,
    excluded VARCHAR
);
COMMENT ON TABLE estimates IS 'Every asset of the universe in every period, with the reason if it was left out.';
COMMENT ON COLUMN estimates.run_id IS 'The run.';
COMMENT ON COLUMN estimates.period IS 'The period.';
COMMENT ON COLUMN estimates.symbol IS 'The asset.';
COMMENT ON COLUMN estimates.mean IS 'Sample mean of the training returns, per observation, before any shrinkage.';
COMMENT ON COLUMN estimates.volatility IS 'Sample standard deviation (T - 1) of the training returns, per observation.';
COMMENT ON COLUMN estimates.shapiro_p IS 'Shapiro-Wilk p-value of the training returns. Null if not tested.';
COMMENT ON COLUMN estimates.excluded IS 'Null, or not_member, no_start_price, no_end_price, gap, suspect_price, zero_variance, max_universe or not_normal.';

CREATE TABLE daily_returns (
    run_id INTEGER NOT NULL,
    date DATE NOT NULL,
    period INTEGER NOT NULL,
    portfolio DOUBLE NOT NULL,
    benchmark DOUBLE NOT NULL,
    equal_weight DOUBLE NOT NULL
);
COMMENT ON TABLE daily_returns IS 'Out-of-sample simple returns, one row an observation (a week or a month in such runs).';
COMMENT ON COLUMN daily_returns.run_id IS 'The run.';
COMMENT ON COLUMN daily_returns.date IS 'The day on which the return ends.';
COMMENT ON COLUMN daily_returns.period IS 'The period that held it.';
COMMENT ON COLUMN daily_returns.portfolio IS 'After costs and interest. At or below -1 on the last day of a ruined run.';
COMMENT ON COLUMN daily_returns.benchmark IS 'The benchmark''s return.';
COMMENT ON COLUMN daily_returns.equal_weight IS 'Equal weight on the assets the model could choose from, with the same trade dates and costs.';

CREATE TABLE run_warnings (
    run_id INTEGER NOT NULL,
    kind VARCHAR NOT NULL,
    message VARCHAR NOT NULL
);
COMMENT ON TABLE run_warnings IS 'Reasons to doubt a run.';
COMMENT ON COLUMN run_warnings.run_id IS 'The run.';
COMMENT ON COLUMN run_warnings.kind IS 'A short code, such as survivors, dividends, suspect_price, currency, fallback or unbounded.';
COMMENT ON COLUMN run_warnings.message IS 'The warning in words.';

CREATE TABLE checkpoints (
    job VARCHAR NOT NULL,
    label VARCHAR NOT NULL,
    period INTEGER NOT NULL,
    n_periods INTEGER NOT NULL,
    proposal JSON NOT NULL
);
COMMENT ON TABLE checkpoints IS 'Internal. Solved periods of backtests that have not finished, kept so that they can resume.';
COMMENT ON COLUMN checkpoints.job IS 'Hash of the configuration, the prices and the version.';
COMMENT ON COLUMN checkpoints.label IS 'The backtest in words.';
COMMENT ON COLUMN checkpoints.period IS 'The period solved.';
COMMENT ON COLUMN checkpoints.n_periods IS 'Periods in the whole backtest.';
COMMENT ON COLUMN checkpoints.proposal IS 'The solver''s result.';
