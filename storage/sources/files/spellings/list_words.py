"""The words of brokers' exports and funds' holdings: what heads a column, and what labels a row.

Case, accents, spaces and punctuation do not count.
"""

from storage.sources.files.spellings.vocabulary import WORDS, Role

_NAMES = f"""{WORDS[Role.NAME]}, product, produkt, produit, producto, produto, prodotto, namn, navn,
    investment name, investment, holding name, bezeichnung, libellé, 종목명, 证券名称, 股票名称"""
_DESCRIPTIONS = "description, security description, beschreibung, omschrijving"

# Each column's headings, in groups from the best to the least good.
COLUMNS: dict[str, tuple[str, ...]] = {
    "symbol": (
        f"""{WORDS[Role.SYMBOL]}, symbool, holding ticker, issuer ticker, emittententicker, epic,
        stock ticker, trading symbol, financial instrument, kortnamn, código de negociação,
        equity symbol, 종목번호, 证券代码, 股票代號""",
        "isin, isin code, code isin",
        "code",
        f"{WORDS[Role.CODE]}, coin, identifier",
        _NAMES,
    ),
    "name": (_NAMES, _DESCRIPTIONS),
    "quantity": (
        """quantity, qty, shares, number of shares, no of shares, shares held, share quantity,
        units held, quantity held, total quantity, owned quantity, shares owned,
        anzahl, stück, stücke, stuecke, stückzahl, menge,
        quantité, qté, cantidad, quantità, quantidade, aantal, ilość, antal, antall, määrä, 数量,
        株数, 保有数量, 保有株数, 保有数, 残高数量, 建株数, 口数, 保有口数, 수량, 보유수량,
        잔고수량, 持仓数量, 证券数量, 股票余额, 持有数量, 持有股數, 股數""",
        "units, position, pos, holding, bestand, nominale, títulos, volym",
        "avail units, available units, quantity available",
    ),
    "amount": ("amount, balance",),
    "price": (f"{WORDS[Role.PRICE]}, {WORDS[Role.CLOSE]}, current price, market price, ltp",),
    "value": (
        "local value, lokale waarde, valor local, lokaler wert, valeur locale, valore locale",
        """market value, mkt val, mkt value, current value, cur val, total value, ending value,
        position value, marktwert, kurswert, valorisation, controvalore, marknadsvärde, 評価額,
        時価評価額, 評価金額, 평가금액, 市值, 最新市值""",
        "value, wert, waarde, valeur, valor, valore, montant, värde, wartość",
    ),
    "weight": (
        """weight, weighting, % weight, % of net assets, % of fund, % of funds, gewichtung,
        pondération, peso, weging, 構成比, 組入比率, 保有比率, 비중""",
    ),
    "currency": ("currency, ccy, währung, devise, moneda, divisa, valuta, moeda, 通貨, 통화",),
    "asset class": (
        """asset class, asset category, asset type, security type, anlageklasse, classe d'actifs,
        資産クラス, 種別, 자산군""",
    ),
    "country": ("country, land, pays, país, paese, 国, 국가", "location, standort, domicile"),
    "sector": (f"{WORDS[Role.SECTOR]}, 업종, 行业", WORDS[Role.INDUSTRY]),
    "start": (WORDS[Role.START],),
    "end": (WORDS[Role.END],),
    "date": ("date, as of, as of date, report date, datum, stichtag, 日付, 基準日, 날짜, 日期",),
    "side": (
        """side, long/short, buy/sell, action, transaction, 売/買, 売買, 売買区分, 建区分, 取引,
        매매구분, l/s, direction, position direction, position side""",
        "type, typ",
    ),
    "contract": ("call/put, put/call, strike, strike price, option type",),
    "detail": ("data discriminator, level of detail",),
    # Only a list of trades or payments has one of these.
    "trade": (
        """transaction type, trans code, settlement date, settle date, date/time, proceeds,
        date sold, ex date, pay date, order id, order type, xfer price, ausführungsdatum, 約定日,
        受渡日, 체결일""",
    ),
}

CASH = """cash, cash balance, cash & cash investments, cash and cash equivalents, cash equivalents,
    cash and money market, cash & cash fund & ftx cash, cash & cash fund, cash account, total cash,
    available cash, free cash, uninvested cash, settled cash, ending cash, money accounts,
    cash and sweep vehicle, cash & sweep vehicle, sweep, us dollar, us dollars, bargeld, barbestand,
    guthaben, liquidität, kontostand, verrechnungskonto, espèces, liquidités, efectivo, liquidità,
    contanten, kas, likvida medel, gotówka, 現金, 預り金, 預かり金, 現金残高, mrf, 예수금, 현금,
    现金, 资金余额"""
CLOSING_CASH = "ending cash"
SWEEP_FUNDS = "VMFXX, VMMXX, SPAXX, FDRXX, FZFXX, FCASH, CORE"
"""Where brokers keep an account's cash, at 1 a share."""
SWEEP_PATTERN = r"(?i)\b(sweep|deposit progra?m|settlement fund)\b"
CASH_CLASSES = "cash, currency, forex, fx, barmittel, 現金, 預り金, 外貨預り金"
NOT_SECURITIES = """cash and/or derivatives, cash collateral and margins, money market, futures,
    fx, forwards, swaps, cash und/oder derivate, geldmarkt, キャッシュ"""
"""Classes of a fund's holdings that are no part of its universe."""
PENDING = "pending activity, pending, unsettled cash, unsettled"
ASIDE = """futures cash, futures positions market value, accrued interest, accrued income,
    buying power, stocks, equities, equity, etfs, funds, bonds, options, aktien, fonds"""
"""Rows with no quantity that are neither a holding nor cash to spend."""
CONTRACTS = "option, options, opt, equity option, equity and index options, future, futures, fut"
"""Kinds of position that some brokers list under the symbol of what they are written on."""
SHORT = "short, 売建, 売, leerverkauf"
TRADED = """buy, sell, bought, sold, you bought, you sold, market buy, market sell, limit buy,
    limit sell, kauf, verkauf, achat, vente, compra, venta, koop, verkoop, 買付, 売付, 現物買,
    現物売, 株式現物買, 株式現物売, 매수, 매도, 买入, 卖出"""
TOTAL_PATTERN = (
    r"\b(sub-? ?)?tota(ls?|le|al|lt)\b|summe\b|\bgesamt|合計|小計|総計|합계|소계|총계|合计"
)
