-- The price tables have no keys: an index would double the file and slow every restatement.
-- storage/ingestion.py keeps one row a symbol and date.

CREATE TABLE prices (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    close DOUBLE,
    adj_close DOUBLE NOT NULL
);
COMMENT ON TABLE prices IS 'One positive price for each symbol and date.';
COMMENT ON COLUMN prices.symbol IS 'The name of the series, as text.';
COMMENT ON COLUMN prices.date IS 'The trading date at the exchange.';
COMMENT ON COLUMN prices.close IS 'As quoted. Null where the source gave only an adjusted price, or returns.';
COMMENT ON COLUMN prices.adj_close IS 'What returns are computed from, on one adjustment basis a symbol.';

CREATE TABLE symbols (
    symbol VARCHAR NOT NULL,
    currency VARCHAR,
    from_returns BOOLEAN NOT NULL,
    source VARCHAR NOT NULL
);
COMMENT ON TABLE symbols IS 'What is known of each ingested series.';
COMMENT ON COLUMN symbols.symbol IS 'The name of the series, as text.';
COMMENT ON COLUMN symbols.currency IS 'As the source gave it, or null. Case matters: GBp is pence.';
COMMENT ON COLUMN symbols.from_returns IS 'The prices were compounded from returns, so their level means nothing.';
COMMENT ON COLUMN symbols.source IS 'The file or service that last changed its prices.';

CREATE TABLE set_aside_prices (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    close DOUBLE,
    adj_close DOUBLE NOT NULL,
    reason VARCHAR NOT NULL,
    set_aside_at TIMESTAMP NOT NULL
);
COMMENT ON TABLE set_aside_prices IS 'Every price that was ingested and is not in prices.';
COMMENT ON COLUMN set_aside_prices.symbol IS 'The name of the series.';
COMMENT ON COLUMN set_aside_prices.date IS 'The trading date.';
COMMENT ON COLUMN set_aside_prices.close IS 'The quoted price, as it was.';
COMMENT ON COLUMN set_aside_prices.adj_close IS 'The adjusted price, as it was.';
COMMENT ON COLUMN set_aside_prices.reason IS 'non_positive, duplicate (one source gave two prices for the date) or superseded.';
COMMENT ON COLUMN set_aside_prices.set_aside_at IS 'When it was first set aside, in UTC.';

CREATE TABLE price_findings (
    symbol VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    first_date DATE NOT NULL,
    last_date DATE NOT NULL,
    known_on DATE NOT NULL,
    detail VARCHAR NOT NULL,
    began_as_jump BOOLEAN NOT NULL DEFAULT false
);
COMMENT ON TABLE price_findings IS 'Suspect prices, found at ingest. Nothing is repaired.';
COMMENT ON COLUMN price_findings.symbol IS 'The name of the series.';
COMMENT ON COLUMN price_findings.kind IS 'non_positive, duplicate, spike, jump, stale, gap or currency.';
COMMENT ON COLUMN price_findings.first_date IS 'The first date in doubt.';
COMMENT ON COLUMN price_findings.last_date IS 'The last date in doubt.';
COMMENT ON COLUMN price_findings.known_on IS 'The first date on which the prices up to then showed it.';
COMMENT ON COLUMN price_findings.detail IS 'What was seen, in words.';
COMMENT ON COLUMN price_findings.began_as_jump IS 'A spike that would have been called a jump until it reverted.';

CREATE VIEW price_coverage AS
SELECT symbol, first_date, last_date, n_prices, currency, source
FROM (
    SELECT symbol, min(date) AS first_date, max(date) AS last_date, count(*) AS n_prices
    FROM prices
    GROUP BY symbol
)
LEFT JOIN symbols USING (symbol);
COMMENT ON VIEW price_coverage IS 'The span of each stored series.';
COMMENT ON COLUMN price_coverage.symbol IS 'The name of the series.';
COMMENT ON COLUMN price_coverage.first_date IS 'The date of its first price.';
COMMENT ON COLUMN price_coverage.last_date IS 'The date of its last price.';
COMMENT ON COLUMN price_coverage.n_prices IS 'How many prices it has.';
COMMENT ON COLUMN price_coverage.currency IS 'As the source gave it, or null.';
COMMENT ON COLUMN price_coverage.source IS 'The file or service that last changed its prices.';
