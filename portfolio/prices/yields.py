"""Published series of interest rates, which are no prices."""

import re
from collections.abc import Iterator

import pandas as pd

from portfolio.caveat import Caveat
from portfolio.words import some_of

MOST_USUAL_RATE = 25.0
"""In percent."""

# Publishers' codes, all quoted in percent: FRED, Yahoo, Bloomberg, Stooq, and the benchmarks.
_CODES = r"""^(dgs\d+(mo)?|dtb\d+(wk|yr)?|tb\d+(ms|wk|yr)|gs\d+m?|dfii\d+|t\d+y(\d+[ym]|ie|ff))$
    ^(dff|fedfunds|effr|obfr|iorb|[dm]prime|daaa|dbaa|mortgage\d+us|iudsoia|ecb(dfr|mrrfr))$
    ^(irltlt01|ir3tib01|irstci01) ^\^?(irx|fvx|tnx|tyx)$ ^riflgfc
    ^(usgg\d+|gb\d+\s|us000\d|gdbr\d|gukg\d|gjgb\d) ^\d+[ym]?[a-z]{2}y\.b$ ^[a-z]{2}\d\d?(y|my?)=rr$
    (?<![a-z])(sofr|sonia|saron|estr|eonia|tonar?|corra|(eur|l|t|st|n|h|sh|w)ibor)(?![a-z])"""
RATE_CODES = re.compile("|".join(_CODES.split()), re.IGNORECASE)


def yields_among(prices: pd.DataFrame) -> Iterator[Caveat]:
    """Ingest refuses these, but a frame or an older store may have them."""
    named = filter(RATE_CODES.search, prices.columns.tolist())
    if found := [name for name in named if prices[name].median() < MOST_USUAL_RATE]:
        yield Caveat(
            "yield",
            f"Named like a yield, and used as a price: {some_of(found)}. Leave it out, or ingest "
            "it again with --rates --replace.",
        )
