CREATE TABLE run_significance (
    run_id INTEGER NOT NULL,
    ir_low DOUBLE,
    ir_high DOUBLE,
    ir_p_value DOUBLE,
    ir_gain DOUBLE,
    ir_gain_low DOUBLE,
    ir_gain_high DOUBLE,
    ir_gain_p_value DOUBLE,
    lead_ir DOUBLE,
    lead_p_value DOUBLE,
    n_extremes INTEGER NOT NULL,
    n_equal_weight_extremes INTEGER NOT NULL
);
COMMENT ON TABLE run_significance IS 'Studentised block bootstrap of each run, annualised. Null where the run is too short or the figure undefined.';
COMMENT ON COLUMN run_significance.run_id IS 'The run.';
COMMENT ON COLUMN run_significance.ir_low IS 'Lower end of the 95% interval for the out-of-sample IR.';
COMMENT ON COLUMN run_significance.ir_high IS 'Upper end of that interval.';
COMMENT ON COLUMN run_significance.ir_p_value IS 'Two-sided p-value for an IR of zero. Makes no allowance for other trials.';
COMMENT ON COLUMN run_significance.ir_gain IS 'The out-of-sample IR less that of equal weight.';
COMMENT ON COLUMN run_significance.ir_gain_low IS 'Lower end of the paired 95% interval for ir_gain.';
COMMENT ON COLUMN run_significance.ir_gain_high IS 'Upper end of that interval.';
COMMENT ON COLUMN run_significance.ir_gain_p_value IS 'Two-sided p-value for a gain of zero. Makes no allowance for other trials.';
COMMENT ON COLUMN run_significance.lead_ir IS 'The IR of log returns over those of equal weight: positive if the run ended richer.';
COMMENT ON COLUMN run_significance.lead_p_value IS 'Two-sided p-value for a lead_ir of zero. Makes no allowance for other trials.';
COMMENT ON COLUMN run_significance.n_extremes IS 'Extreme returns over the benchmark, if they make up most of the variance; else 0. Above 0, trust no figure and check the prices.';
COMMENT ON COLUMN run_significance.n_equal_weight_extremes IS 'The same for equal weight.';

CREATE TABLE sweep_significance (
    run_id INTEGER NOT NULL,
    sweep_id INTEGER NOT NULL,
    trials INTEGER NOT NULL,
    luck_ir DOUBLE,
    deflated_ir_probability DOUBLE,
    overfitting_probability DOUBLE
);
COMMENT ON TABLE sweep_significance IS 'Each member of a sweep, judged as one of many trials. Deleting other members does not change its row.';
COMMENT ON COLUMN sweep_significance.run_id IS 'The member.';
COMMENT ON COLUMN sweep_significance.sweep_id IS 'The sweep.';
COMMENT ON COLUMN sweep_significance.trials IS 'Members of the sweep, those since deleted included.';
COMMENT ON COLUMN sweep_significance.luck_ir IS 'Annualised IR that the best of so many trials is expected to reach with no skill.';
COMMENT ON COLUMN sweep_significance.deflated_ir_probability IS 'The deflated IR: confidence that the true IR exceeds luck_ir. Significant from 0.95.';
COMMENT ON COLUMN sweep_significance.overfitting_probability IS 'How often the best member on half of the dates is in the worse half on the rest.';

CREATE VIEW run_growth AS
WITH wealth AS (
    SELECT
        run_id,
        date,
        product(greatest(1 + portfolio, 0)) OVER so_far AS portfolio,
        product(greatest(1 + benchmark, 0)) OVER so_far AS benchmark,
        product(greatest(1 + equal_weight, 0)) OVER so_far AS equal_weight
    FROM daily_returns
    WINDOW so_far AS (PARTITION BY run_id ORDER BY date ROWS UNBOUNDED PRECEDING)
)
SELECT
    run_id,
    date,
    portfolio,
    benchmark,
    equal_weight,
    1 - portfolio / greatest(
        1, max(portfolio) OVER (PARTITION BY run_id ORDER BY date ROWS UNBOUNDED PRECEDING)
    ) AS drawdown
FROM wealth;
COMMENT ON VIEW run_growth IS 'What a starting capital of 1 has become on each date.';
COMMENT ON COLUMN run_growth.run_id IS 'The run.';
COMMENT ON COLUMN run_growth.date IS 'The close.';
COMMENT ON COLUMN run_growth.portfolio IS 'Wealth after costs and interest; 0 once ruined.';
COMMENT ON COLUMN run_growth.benchmark IS 'Wealth in the benchmark.';
COMMENT ON COLUMN run_growth.equal_weight IS 'Wealth under equal weight.';
COMMENT ON COLUMN run_growth.drawdown IS 'The portfolio''s fall from its peak so far, from 0 to 1. The starting capital is the first peak.';

CREATE VIEW run_exclusions AS
SELECT run_id, period, excluded AS reason, count(*) AS n_assets
FROM estimates
WHERE excluded IS NOT NULL
GROUP BY run_id, period, excluded;
COMMENT ON VIEW run_exclusions IS 'How many assets each period left out, by reason.';
COMMENT ON COLUMN run_exclusions.run_id IS 'The run.';
COMMENT ON COLUMN run_exclusions.period IS 'The period.';
COMMENT ON COLUMN run_exclusions.reason IS 'As in estimates.excluded.';
COMMENT ON COLUMN run_exclusions.n_assets IS 'Assets left out for that reason.';

CREATE VIEW run_promises AS
WITH outcomes AS (
    SELECT p.run_id, p.period, d.portfolio AS outcome
    FROM periods AS p
    JOIN daily_returns AS d ON d.run_id = p.run_id AND d.period = p.period
    WHERE p.promised_horizon = 1
    UNION ALL
    -- A short period is no test of the promise, unless ruin is what cut it short.
    SELECT run_id, period, realised_return
    FROM periods
    WHERE promised_horizon > 1 AND (n_observations = promised_horizon OR realised_return <= -1)
)
SELECT
    p.run_id,
    p.period,
    p.promised_target AS target,
    p.promised_probability AS probability,
    count(*) AS n_outcomes,
    count(*) FILTER (WHERE o.outcome < p.promised_target - 1e-12) AS n_breaches
FROM periods AS p
JOIN outcomes AS o ON o.run_id = p.run_id AND o.period = p.period
GROUP BY p.run_id, p.period, p.promised_target, p.promised_probability;
COMMENT ON VIEW run_promises IS 'Each period''s risk promise beside what followed, for the chance-constrained, var and cvar models.';
COMMENT ON COLUMN run_promises.run_id IS 'The run.';
COMMENT ON COLUMN run_promises.period IS 'The period.';
COMMENT ON COLUMN run_promises.target IS 'As periods.promised_target.';
COMMENT ON COLUMN run_promises.probability IS 'The promised chance that an outcome is below target.';
COMMENT ON COLUMN run_promises.n_outcomes IS 'Returns that test the promise: the period''s own, or for var and cvar each held observation.';
COMMENT ON COLUMN run_promises.n_breaches IS 'Outcomes below target, after costs.';

CREATE VIEW run_summary AS
WITH pooled AS (
    SELECT
        run_id,
        min(date) AS first_date,
        max(date) AS last_date,
        count(*) AS n_observations,
        product(greatest(1 + portfolio, 0)) AS growth,
        product(greatest(1 + benchmark, 0)) AS benchmark_growth,
        product(greatest(1 + equal_weight, 0)) AS equal_growth,
        stddev_samp(portfolio) AS spread,
        avg(portfolio - benchmark) AS active_mean,
        stddev_samp(portfolio - benchmark) AS active_spread,
        avg(equal_weight - benchmark) AS equal_mean,
        stddev_samp(equal_weight - benchmark) AS equal_spread
    FROM daily_returns
    GROUP BY run_id
), falls AS (
    SELECT run_id, max(drawdown) AS max_drawdown FROM run_growth GROUP BY run_id
), trades AS (
    SELECT
        run_id,
        count(*) AS n_periods,
        count(fallback) AS n_fallbacks,
        count(*) FILTER (WHERE status = 'unbounded') AS n_unbounded,
        avg(in_sample_ir_annualised) AS in_sample_ir,
        avg(n_held) FILTER (WHERE n_observations > 0) AS mean_held,
        sum(turnover) AS turnover,
        sum(cost) AS cost,
        sum(solve_seconds) AS solve_seconds
    FROM periods
    GROUP BY run_id
)
SELECT
    r.run_id,
    r.name,
    r.sweep_id,
    r.model,
    r.solver,
    r.benchmark,
    r.frequency,
    r.state,
    p.first_date,
    p.last_date,
    coalesce(p.n_observations, 0) AS n_observations,
    coalesce(t.n_periods, 0) AS n_periods,
    coalesce(t.n_fallbacks, 0) AS n_fallbacks,
    coalesce(t.n_unbounded, 0) AS n_unbounded,
    t.in_sample_ir AS in_sample_ir_annualised,
    -- A tracking error below 1e-13 is rounding, and a ratio to it means nothing.
    CASE WHEN p.active_spread > 1e-13
        THEN p.active_mean / p.active_spread * sqrt(r.periods_per_year)
    END AS out_of_sample_ir_annualised,
    s.ir_low,
    s.ir_high,
    CASE WHEN p.equal_spread > 1e-13
        THEN p.equal_mean / p.equal_spread * sqrt(r.periods_per_year)
    END AS equal_weight_ir_annualised,
    s.ir_gain_p_value,
    s.n_extremes,
    p.growth - 1 AS total_return,
    pow(p.growth, r.periods_per_year / p.n_observations) - 1 AS annual_return,
    pow(p.benchmark_growth, r.periods_per_year / p.n_observations) - 1 AS benchmark_annual_return,
    pow(p.equal_growth, r.periods_per_year / p.n_observations) - 1 AS equal_weight_annual_return,
    p.spread * sqrt(r.periods_per_year) AS annual_volatility,
    p.active_spread * sqrt(r.periods_per_year) AS tracking_error,
    f.max_drawdown,
    t.turnover * r.periods_per_year / p.n_observations AS annual_turnover,
    t.cost * r.periods_per_year / p.n_observations AS annual_cost,
    t.mean_held,
    t.solve_seconds,
    r.created_at
FROM runs AS r
LEFT JOIN pooled AS p ON p.run_id = r.run_id
LEFT JOIN falls AS f ON f.run_id = r.run_id
LEFT JOIN trades AS t ON t.run_id = r.run_id
LEFT JOIN run_significance AS s ON s.run_id = r.run_id;
COMMENT ON VIEW run_summary IS 'One row a run: its headline figures, out of sample and after costs unless named otherwise. Null where undefined.';
COMMENT ON COLUMN run_summary.run_id IS 'The run.';
COMMENT ON COLUMN run_summary.name IS 'The name the user gave, if any.';
COMMENT ON COLUMN run_summary.sweep_id IS 'The sweep, if the run is a member of one.';
COMMENT ON COLUMN run_summary.model IS 'The model''s name.';
COMMENT ON COLUMN run_summary.solver IS 'The solver''s name.';
COMMENT ON COLUMN run_summary.benchmark IS 'The benchmark''s symbol.';
COMMENT ON COLUMN run_summary.frequency IS 'daily, weekly or monthly.';
COMMENT ON COLUMN run_summary.state IS 'complete, ruined or stopped.';
COMMENT ON COLUMN run_summary.first_date IS 'Date of the first held return.';
COMMENT ON COLUMN run_summary.last_date IS 'Date of the last held return.';
COMMENT ON COLUMN run_summary.n_observations IS 'Held returns.';
COMMENT ON COLUMN run_summary.n_periods IS 'Rolling periods.';
COMMENT ON COLUMN run_summary.n_fallbacks IS 'Periods in which the fallback replaced the model.';
COMMENT ON COLUMN run_summary.n_unbounded IS 'Periods whose in-sample IR was infinite, and so is not in the mean.';
COMMENT ON COLUMN run_summary.in_sample_ir_annualised IS 'Mean of the periods'' annualised in-sample IRs.';
COMMENT ON COLUMN run_summary.out_of_sample_ir_annualised IS 'Mean over standard deviation (T - 1) of all held returns less the benchmark''s, times the root of periods_per_year.';
COMMENT ON COLUMN run_summary.ir_low IS 'Lower end of the 95% bootstrap interval for out_of_sample_ir_annualised.';
COMMENT ON COLUMN run_summary.ir_high IS 'Upper end of that interval.';
COMMENT ON COLUMN run_summary.equal_weight_ir_annualised IS 'The out-of-sample IR of equal weight on the same assets, dates and costs.';
COMMENT ON COLUMN run_summary.ir_gain_p_value IS 'Two-sided p-value of the paired test that the run and equal weight have the same IR.';
COMMENT ON COLUMN run_summary.n_extremes IS 'As in run_significance: above 0, a few extreme returns distort these figures.';
COMMENT ON COLUMN run_summary.total_return IS 'Compounded over the run; -1 if ruined.';
COMMENT ON COLUMN run_summary.annual_return IS 'Compound growth a year, a year being periods_per_year observations.';
COMMENT ON COLUMN run_summary.benchmark_annual_return IS 'The same for the benchmark.';
COMMENT ON COLUMN run_summary.equal_weight_annual_return IS 'The same for equal weight.';
COMMENT ON COLUMN run_summary.annual_volatility IS 'Standard deviation (T - 1) of the returns, annualised.';
COMMENT ON COLUMN run_summary.tracking_error IS 'Standard deviation (T - 1) of the returns less the benchmark''s, annualised.';
COMMENT ON COLUMN run_summary.max_drawdown IS 'Deepest fall from a peak, from 0 to 1. The starting capital is the first peak.';
COMMENT ON COLUMN run_summary.annual_turnover IS 'Value bought plus value sold a year, as a share of wealth, the first purchase included.';
COMMENT ON COLUMN run_summary.annual_cost IS 'Trading costs a year, as a share of wealth.';
COMMENT ON COLUMN run_summary.mean_held IS 'Mean number of assets held.';
COMMENT ON COLUMN run_summary.solve_seconds IS 'Wall time of all the optimisations.';
COMMENT ON COLUMN run_summary.created_at IS 'When the run was stored, in UTC.';
