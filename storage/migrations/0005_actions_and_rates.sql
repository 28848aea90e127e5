CREATE TABLE corporate_actions (
    symbol VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    date DATE NOT NULL,
    earliest_date DATE NOT NULL,
    value DOUBLE NOT NULL,
    inferred BOOLEAN NOT NULL,
    source VARCHAR NOT NULL
);
COMMENT ON TABLE corporate_actions IS 'Splits and distributions. Each counts once, however many sources gave it.';
COMMENT ON COLUMN corporate_actions.symbol IS 'The name of the series.';
COMMENT ON COLUMN corporate_actions.kind IS 'split, or dividend for any distribution of cash.';
COMMENT ON COLUMN corporate_actions.date IS 'The ex-date. For an inferred split, the latest that the prices point to.';
COMMENT ON COLUMN corporate_actions.earliest_date IS 'The earliest ex-date that an inferred split can have. Otherwise the ex-date.';
COMMENT ON COLUMN corporate_actions.value IS 'New shares per old share, or cash per share in the unit of the source''s close.';
COMMENT ON COLUMN corporate_actions.inferred IS 'No source stated it: it follows from a restatement of the prices.';
COMMENT ON COLUMN corporate_actions.source IS 'The file or service that gave it.';

CREATE TABLE rates (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    rate DOUBLE NOT NULL,
    source VARCHAR NOT NULL
);
COMMENT ON TABLE rates IS 'One interest rate for each series and date. Exchange rates are in prices.';
COMMENT ON COLUMN rates.symbol IS 'The name of the series, which no series of prices has.';
COMMENT ON COLUMN rates.date IS 'The date that the source gave it.';
COMMENT ON COLUMN rates.rate IS 'A fraction per year: 0.05 is 5%. It may be zero or negative.';
COMMENT ON COLUMN rates.source IS 'The file or service that gave it.';

CREATE TABLE set_aside_rates (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    rate DOUBLE NOT NULL,
    source VARCHAR NOT NULL,
    reason VARCHAR NOT NULL,
    set_aside_at TIMESTAMP NOT NULL
);
COMMENT ON TABLE set_aside_rates IS 'Every rate that was ingested and is not in rates.';
COMMENT ON COLUMN set_aside_rates.symbol IS 'The name of the series.';
COMMENT ON COLUMN set_aside_rates.date IS 'The date that the source gave it.';
COMMENT ON COLUMN set_aside_rates.rate IS 'A fraction per year, as it was.';
COMMENT ON COLUMN set_aside_rates.source IS 'The file or service that gave it.';
COMMENT ON COLUMN set_aside_rates.reason IS 'duplicate (one source gave two rates for the date) or superseded.';
COMMENT ON COLUMN set_aside_rates.set_aside_at IS 'When it was first set aside, in UTC.';

CREATE TABLE adjustment_faults (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    repaired BOOLEAN NOT NULL,
    detail VARCHAR NOT NULL
);
COMMENT ON TABLE adjustment_faults IS 'Days on which Yahoo''s prices disagree with its own dividends and splits.';
COMMENT ON COLUMN adjustment_faults.symbol IS 'The name of the series.';
COMMENT ON COLUMN adjustment_faults.date IS 'The day whose return was wrong, or is in doubt.';
COMMENT ON COLUMN adjustment_faults.repaired IS 'Whether the stored prices were put right. If not, it is also a finding.';
COMMENT ON COLUMN adjustment_faults.detail IS 'What was seen and done, in words.';

CREATE TABLE unchecked_downloads (symbol VARCHAR NOT NULL);
COMMENT ON TABLE unchecked_downloads IS 'Yahoo series stored before adjustments were checked. The next update fetches each one whole.';
COMMENT ON COLUMN unchecked_downloads.symbol IS 'The name of the series.';
INSERT INTO unchecked_downloads SELECT symbol FROM symbols WHERE source = 'Yahoo';

COMMENT ON COLUMN price_findings.kind IS 'non_positive, duplicate, spike, jump, stale, gap, currency or adjustment.';
