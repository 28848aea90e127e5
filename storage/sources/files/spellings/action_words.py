"""The columns that say what a close leaves out, and what each vendor means by them."""

from enum import Enum, auto

from storage.sources.files.spellings.headings import fold


class Action(Enum):
    DIVIDEND = auto()
    """Cash a share, on its ex-date."""
    CAPITAL_GAIN = auto()
    SPLIT = auto()
    """New shares per old share, on the day. 0 and 1 mean none."""
    ADDED_SHARES = auto()
    """The same, less the old share."""
    FACTOR = auto()
    """Multiplies prices: either all before its day, or its own row's. The numbers tell which."""
    DIVISOR = auto()
    """Divides its own row's price, for splits alone."""
    RETURN_FACTOR = auto()
    """Multiplies its own row's price, for dividends alone."""
    TOTAL_RETURN = auto()
    RETURN = auto()
    """It may be a total return, or merely the change in the close."""
    PRICE_RETURN = auto()
    """With splits but without dividends."""
    DELISTING_RETURN = auto()


_WORDS = {
    Action.DIVIDEND: """dividend, dividends, dividend amount, div cash, cash dividend, ex dividend,
        ex dividends, dividend per share, divamt, divd, div, distribution, distributions, dividende,
        dividenden, ausschüttung, dividendo, dividendos,
        分配金, 税引前分配金, 配当, 配当金, 배당금""",
    Action.CAPITAL_GAIN: "capital gains, capital gain",
    Action.SPLIT: """split, splits, stock splits, stock split, split ratio, split factor,
        split coefficient, aktiensplit, 分割比率, 株式分割""",
    Action.ADDED_SHARES: "facpr",
    Action.FACTOR: "adjustment factor, adj factor, 調整係数, 复权因子",
    Action.DIVISOR: "cfacpr, dlycumfacpr, mthcumfacpr, ajexdi, ajexm",
    Action.RETURN_FACTOR: "trfd, trfm",
    Action.TOTAL_RETURN: """dlyret, mthret, trt1m, total return, total returns, tot return,
        day to day tot return gross dvds""",
    Action.RETURN: "ret, return, returns, daily return, monthly return",
    Action.PRICE_RETURN: "retx, dlyretx, mthretx",
    Action.DELISTING_RETURN: "dlret",
}
ACTIONS = {action: [fold(word) for word in words.split(",")] for action, words in _WORDS.items()}
RETURNS = (Action.TOTAL_RETURN, Action.RETURN, Action.PRICE_RETURN, Action.DELISTING_RETURN)

# The rest are written without case or punctuation.
CRSP_PRICES = ("prc", "dlyprc", "mthprc")
"""Negative for the middle of bid and ask, and 0 for no price. A return beside one is total."""
RETURN_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0, -99.99, -999.0)
"""CRSP's and French's marks for a missing return. CRSP also writes a capital letter."""
ADJUSTED_CLOSES = ("stocksplits",)
"""yfinance's heading. Its Close allows for splits, and for dividends too if it has no Adj Close."""
NEVER_ADJUSTED = ("p",)
"""Shiller's dividends are a yearly rate, and no payment."""
