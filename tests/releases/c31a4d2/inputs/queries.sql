-- What does a column mean?
SELECT column_name, comment FROM duckdb_columns() WHERE table_name = 'run_summary';

-- How much of the in-sample IR survived?
SELECT run_id, model, in_sample_ir_annualised, out_of_sample_ir_annualised, ir_low, ir_high
FROM run_summary
ORDER BY out_of_sample_ir_annualised DESC;

-- Did any run beat equal weight?
SELECT run_id, model, ir_gain, ir_gain_low, ir_gain_high, ir_gain_p_value
FROM runs JOIN run_significance USING (run_id)
ORDER BY ir_gain DESC;

-- Which settings won a sweep, and was it luck?
SELECT run_id, model, config ->> 'window' AS training_window, out_of_sample_ir_annualised,
       luck_ir, deflated_ir_probability, overfitting_probability
FROM sweep_significance
JOIN run_summary USING (run_id, sweep_id)
JOIN runs USING (run_id, sweep_id, model)
WHERE sweep_id = 1
ORDER BY out_of_sample_ir_annualised DESC;

-- Does a good fit predict a good period?
SELECT run_id, corr(in_sample_ir, out_of_sample_ir) AS correlation, count(*) AS periods
FROM periods
WHERE NOT is_short
GROUP BY run_id;

-- Returns by calendar year
SELECT year(date) AS year, product(1 + portfolio) - 1 AS portfolio,
       product(1 + equal_weight) - 1 AS equal_weight, product(1 + benchmark) - 1 AS benchmark
FROM daily_returns
WHERE run_id = 1
GROUP BY ALL
ORDER BY year;

-- When was each run at its lowest?
SELECT run_id, arg_max(date, drawdown) AS trough, max(drawdown) AS drawdown
FROM run_growth
GROUP BY run_id;

-- The days furthest from the benchmark
SELECT date, period, portfolio, benchmark
FROM daily_returns
WHERE run_id = 1
ORDER BY abs(portfolio - benchmark) DESC
LIMIT 10;

-- The latest weights, with their estimates
SELECT symbol, weight, mean, volatility, shapiro_p
FROM weights JOIN estimates USING (run_id, period, symbol)
WHERE run_id = 1
QUALIFY period = max(period) OVER ()
ORDER BY weight DESC;

-- How concentrated was the portfolio?
SELECT period, count(*) AS held, max(weight) AS largest,
       sum(weight) ^ 2 / sum(weight ^ 2) AS effective_assets
FROM weights
WHERE run_id = 1
GROUP BY period
ORDER BY period;

-- Why were assets left out?
SELECT run_id, reason, sum(n_assets) AS asset_periods
FROM run_exclusions
GROUP BY ALL
ORDER BY run_id, asset_periods DESC;

-- Which periods fell back, and why?
SELECT run_id, period, test_start, status, fallback, reason
FROM periods
WHERE fallback IS NOT NULL
ORDER BY run_id, period;

-- Did the risk models keep their promises?
SELECT run_id, model, sum(probability * n_outcomes) AS promised, sum(n_breaches) AS seen
FROM run_promises JOIN runs USING (run_id)
GROUP BY ALL;

-- How has each live decision done?
SELECT strategy, as_of, in_sample_ir_annualised, out_of_sample_ir_annualised,
       realised_return - benchmark_return AS over_benchmark
FROM decisions JOIN decision_outcomes USING (strategy, decision_id)
ORDER BY strategy, as_of;
