ALTER TABLE runs ADD COLUMN aim VARCHAR;
COMMENT ON COLUMN runs.aim IS 'What the model tried to do, which its verdict judges: ir, sharpe, return, volatility, tracking_error, tail, drawdown or none. Null if it was not recorded; the model''s name then tells.';

CREATE VIEW run_ratios AS
WITH excess AS (
    SELECT run_id, date, portfolio - risk_free AS y, benchmark - risk_free AS x FROM daily_returns
), months AS (
    SELECT
        run_id,
        count(*) AS n,
        sum(y) AS y,
        sum(x) AS x,
        sum(y * y) AS yy,
        sum(x * x) AS xx,
        sum(x * y) AS xy,
        sum(least(y, 0) * least(y, 0)) AS losses
    FROM excess
    GROUP BY run_id, year(date), month(date)
), means AS (
    SELECT
        *,
        sum(n) OVER run AS size,
        sum(y) OVER run / size AS mean_y,
        sum(x) OVER run / size AS mean_x,
        sum(yy) OVER run / size AS mean_yy,
        sum(xx) OVER run / size AS mean_xx,
        sum(xy) OVER run / size AS mean_xy
    FROM months
    WINDOW run AS (PARTITION BY run_id)
), moments AS (
    -- A smaller variance is rounding, and a ratio to it means nothing.
    SELECT
        *,
        if(mean_yy - mean_y ^ 2 > 1e-26 + 1e-12 * mean_yy, mean_yy - mean_y ^ 2, NULL) AS var_y,
        if(mean_xx - mean_x ^ 2 > 1e-26 + 1e-12 * mean_xx, mean_xx - mean_x ^ 2, NULL) AS var_x,
        (mean_xy - mean_x * mean_y) / var_x AS slope,
        mean_y - slope * mean_x AS intercept
    FROM means
), influences AS (
    -- How far each month moves the Sharpe ratio and alpha: the delta method.
    SELECT
        *,
        ((y - n * mean_y) * mean_yy - (yy - n * mean_yy) * mean_y / 2) / var_y ^ 1.5 AS on_sharpe,
        ((y - n * intercept - slope * x) * mean_xx - (xy - intercept * x - slope * xx) * mean_x)
            / var_x AS on_alpha
    FROM moments
), pooled AS (
    SELECT
        run_id,
        sum(n) AS total,
        any_value(mean_y / sqrt(var_y * size / nullif(size - 1, 0))) AS sharpe,
        any_value(mean_y) / sqrt(if(sum(losses) / total > 1e-26, sum(losses) / total, NULL)) AS sortino,
        any_value(slope) AS beta,
        any_value(intercept) AS alpha,
        if(count(*) >= 4 AND total >= 20, count(*) - 1, NULL) AS freedom,
        -- Student's 97.5% quantile, by its series in 1 / freedom.
        (1.959964 + 2.372271 / freedom + 2.822499 / freedom ^ 2 + 2.555850 / freedom ^ 3
            + 1.589534 / freedom ^ 4) * sqrt(1 + 1 / freedom) / total AS reach,
        reach * sqrt(sum(on_sharpe ^ 2)) AS sharpe_margin,
        reach * sqrt(sum(on_alpha ^ 2)) AS alpha_margin
    FROM influences
    GROUP BY run_id
)
SELECT
    p.run_id,
    p.sharpe * sqrt(r.periods_per_year) AS sharpe_ratio,
    (p.sharpe - p.sharpe_margin) * sqrt(r.periods_per_year) AS sharpe_low,
    (p.sharpe + p.sharpe_margin) * sqrt(r.periods_per_year) AS sharpe_high,
    p.sortino * sqrt(r.periods_per_year) AS sortino_ratio,
    p.beta,
    p.alpha * r.periods_per_year AS alpha,
    (p.alpha - p.alpha_margin) * r.periods_per_year AS alpha_low,
    (p.alpha + p.alpha_margin) * r.periods_per_year AS alpha_high
FROM pooled AS p
JOIN runs AS r ON r.run_id = p.run_id;
COMMENT ON VIEW run_ratios IS 'Internal. The columns of run_summary that are measured over risk_free_rate, with errors clustered by calendar month.';
COMMENT ON COLUMN run_ratios.run_id IS 'The run.';
COMMENT ON COLUMN run_ratios.sharpe_ratio IS 'As in run_summary.';
COMMENT ON COLUMN run_ratios.sharpe_low IS 'As in run_summary.';
COMMENT ON COLUMN run_ratios.sharpe_high IS 'As in run_summary.';
COMMENT ON COLUMN run_ratios.sortino_ratio IS 'As in run_summary.';
COMMENT ON COLUMN run_ratios.beta IS 'As in run_summary.';
COMMENT ON COLUMN run_ratios.alpha IS 'As in run_summary.';
COMMENT ON COLUMN run_ratios.alpha_low IS 'As in run_summary.';
COMMENT ON COLUMN run_ratios.alpha_high IS 'As in run_summary.';

CREATE OR REPLACE VIEW run_summary AS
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
        stddev_samp(equal_weight - benchmark) AS equal_spread,
        avg(benchmark - risk_free) AS benchmark_excess,
        stddev_samp(benchmark - risk_free) AS benchmark_excess_spread,
        avg(equal_weight - risk_free) AS equal_excess,
        stddev_samp(equal_weight - risk_free) AS equal_excess_spread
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
        arg_min(turnover, period) FILTER (WHERE turnover > 0) AS first_purchase,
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
    r.created_at,
    q.sharpe_ratio,
    q.sharpe_low,
    q.sharpe_high,
    q.sortino_ratio,
    CASE WHEN f.max_drawdown > 1e-13
        THEN (pow(p.growth, r.periods_per_year / p.n_observations) - 1) / f.max_drawdown
    END AS calmar_ratio,
    q.beta,
    q.alpha,
    q.alpha_low,
    q.alpha_high,
    CASE WHEN p.benchmark_excess_spread > 1e-13
        THEN p.benchmark_excess / p.benchmark_excess_spread * sqrt(r.periods_per_year)
    END AS benchmark_sharpe_ratio,
    CASE WHEN p.equal_excess_spread > 1e-13
        THEN p.equal_excess / p.equal_excess_spread * sqrt(r.periods_per_year)
    END AS equal_weight_sharpe_ratio,
    (t.turnover - coalesce(t.first_purchase, 0)) * r.periods_per_year / p.n_observations
        AS ongoing_turnover,
    m.initial_capital,
    m.net_contributions,
    m.final_wealth,
    m.money_weighted_return,
    m.depleted_on
FROM runs AS r
LEFT JOIN pooled AS p ON p.run_id = r.run_id
LEFT JOIN falls AS f ON f.run_id = r.run_id
LEFT JOIN trades AS t ON t.run_id = r.run_id
LEFT JOIN run_ratios AS q ON q.run_id = r.run_id
LEFT JOIN run_money AS m ON m.run_id = r.run_id
LEFT JOIN run_significance AS s ON s.run_id = r.run_id;
COMMENT ON VIEW run_summary IS 'One row a run: its headline figures, out of sample and after costs unless named otherwise. Null where undefined.';
COMMENT ON COLUMN run_summary.run_id IS 'The run.';
COMMENT ON COLUMN run_summary.name IS 'The name the user gave, if any.';
COMMENT ON COLUMN run_summary.sweep_id IS 'The sweep, if the run is a member of one.';
COMMENT ON COLUMN run_summary.model IS 'The model''s name.';
COMMENT ON COLUMN run_summary.solver IS 'The solver''s name.';
COMMENT ON COLUMN run_summary.benchmark IS 'As in runs.';
COMMENT ON COLUMN run_summary.frequency IS 'As in runs.';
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
COMMENT ON COLUMN run_summary.annual_return IS 'CAGR: compound growth a year, a year being periods_per_year observations.';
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
COMMENT ON COLUMN run_summary.sharpe_ratio IS 'Mean over standard deviation (T - 1) of the returns less risk_free, times the root of periods_per_year.';
COMMENT ON COLUMN run_summary.sharpe_low IS 'Lower end of the 95% interval for sharpe_ratio. Null under 20 returns or 4 calendar months.';
COMMENT ON COLUMN run_summary.sharpe_high IS 'Upper end of that interval.';
COMMENT ON COLUMN run_summary.sortino_ratio IS 'As sharpe_ratio, over the root mean square of the shortfalls below risk_free.';
COMMENT ON COLUMN run_summary.beta IS 'Slope of the returns on the benchmark''s, both less risk_free. Null with no benchmark.';
COMMENT ON COLUMN run_summary.alpha IS 'Intercept of that line, times periods_per_year.';
COMMENT ON COLUMN run_summary.alpha_low IS 'Lower end of the 95% interval for alpha.';
COMMENT ON COLUMN run_summary.alpha_high IS 'Upper end of that interval.';
COMMENT ON COLUMN run_summary.calmar_ratio IS 'annual_return over max_drawdown.';
COMMENT ON COLUMN run_summary.benchmark_sharpe_ratio IS 'The benchmark''s Sharpe ratio.';
COMMENT ON COLUMN run_summary.equal_weight_sharpe_ratio IS 'The Sharpe ratio of equal weight.';
COMMENT ON COLUMN run_summary.ongoing_turnover IS 'annual_turnover without the first purchase. The terminal and reports show this one.';
COMMENT ON COLUMN run_summary.initial_capital IS 'As in run_money. Null without an initial_capital.';
COMMENT ON COLUMN run_summary.net_contributions IS 'As in run_money. Null without an initial_capital.';
COMMENT ON COLUMN run_summary.final_wealth IS 'As in run_money. Null without an initial_capital.';
COMMENT ON COLUMN run_summary.money_weighted_return IS 'As in run_money. Null without an initial_capital.';
COMMENT ON COLUMN run_summary.depleted_on IS 'As in run_money. Null without an initial_capital.';
