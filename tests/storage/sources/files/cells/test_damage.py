"""However a file is damaged, a reader gives an answer or a one-line refusal."""

import json
import random
from functools import partial
from textwrap import dedent

import pytest

from portfolio.errors import InputError
from storage.sources import files
from tests.storage.sources.files.cells.test_json_and_markup import ONE_SERIES as SHAPES
from tests.storage.sources.files.lists.test_positions import EXPORTS
from tests.storage.sources.files.series.test_adjusting import CRSP
from tests.storage.sources.files.series.test_vendors import ONE_SERIES, TWO_SERIES

PRICES = [*ONE_SERIES.values(), *(text.format(a="A", b="7203") for text in TWO_SERIES.values())]
RETURNS = ["t,A,B\n1,0.01,-0.02\n2,1%,0\n", "Date,A,B\n2024-01-15,0.01,\n2024-01-16,-0.01,0.02\n"]
LISTS = ["symbol,quantity,sector,start,end\nA,1,x,2020-01-15,\nB,2.5,y,,2021-01-15\n", "A\nB\n"]
READERS = {
    "prices": (files.read_prices, PRICES),
    "compounded": (partial(files.read_prices, options=files.ReadOptions(returns=True)), RETURNS),
    "returns": (files.read_returns, RETURNS * 20 + PRICES),
    "holdings": (files.read_holdings, LISTS),
    "exports": (files.read_positions, [text for text, _ in EXPORTS.values()]),
    "dated": (files.read_dated_table, RETURNS * 20 + LISTS * 10 + PRICES),
    "rates": (partial(files.read_prices, options=files.ReadOptions(rates=True)), RETURNS + PRICES),
    "actions and json": (files.read_prices, [CRSP] * 12 + list(map(json.dumps, SHAPES.values()))),
    "sectors": (files.read_sectors, LISTS),
    "symbols": (files.read_symbols, LISTS),
    "membership": (files.read_membership, LISTS),
}
SCRAPS = [
    *',,;\t"\n\n\r\0 -.%0é²٣',
    "1e999",
    "9" * 30,
    "Date",
    "Close",
    "2024-01-15",
    "NA",
    "25:61",
]


def damaged(text, chance):
    text = dedent(text).lstrip("\n")
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(text) + 1)
        lost = chance.choice([0, 0, 1, 1, 3, 10, 40, 1000])
        text = text[:at] + chance.choice(["", chance.choice(SCRAPS)]) + text[at + lost :]
    return text.encode(chance.choice(["utf-8"] * 5 + ["cp932", "cp1252", "utf-16"]), "replace")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", READERS)
def test_no_crash(saved, name):
    reader, samples = READERS[name]
    chance = random.Random(0)
    for _ in range(300 if name == "prices" else 100):
        try:
            reader(saved(damaged(chance.choice(samples), chance)))
        except InputError as error:
            assert "\n" not in str(error)
