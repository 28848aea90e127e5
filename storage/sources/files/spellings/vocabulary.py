"""The words that head columns, by role. Case, accents, spaces and punctuation do not count."""

from enum import Enum, auto


class Role(Enum):
    DATE = auto()
    TIME = auto()
    SYMBOL = auto()
    CODE = auto()
    """An identifier that serves when there is no ticker."""
    NAME = auto()
    ADJUSTED = auto()
    CLOSE = auto()
    PRICE = auto()
    """Taken when there is no close."""
    VALUE = auto()
    """So vague that it may as well be an asset's name."""
    OPEN = auto()
    HIGH = auto()
    LOW = auto()
    RETURN = auto()
    CURRENCY = auto()
    QUANTITY = auto()
    SECTOR = auto()
    INDUSTRY = auto()
    START = auto()
    END = auto()
    OTHER = auto()
    """Known to be no price."""


WORDS = {
    Role.DATE: """date, dates, datetime, date time, timestamp, trade date, trading date,
        trading day, price date, as of, as of date, observation date, effective date, nav date,
        exchange date, time period, period, month, week, day, dt, datadate, caldt, dlycaldt,
        mthcaldt, date1, traddt,
        dtyyyymmdd, yyyymmdd, datum, handelstag, stichtag, tag, fecha, data, dato, séance, päivä,
        päivämäärä, pvm, tarih, дата, ημερομηνία, tanggal, ngày, 日付, 日付け, 年月日, 年月, 日時,
        取引日, 基準日, 営業日, データ日付, 時点, 日期, 交易日期, 날짜, 일자""",
    Role.TIME: "time, uhrzeit, zeit, heure, hora, ora, czas, tijd, время, 時刻, 時間",
    Role.SYMBOL: """symbol, symbols, ticker, tickers, ticker symbol, stock symbol, sym, tic, ric,
        stock code, security code, securities code, local code, ts code, tckrsymb,
        sc, symbole, símbolo, kürzel, тикер, 銘柄コード, 証券コード, コード, ティッカー, 股票代码,
        代码, 종목코드""",
    Role.CODE: """code, isin, cusip, sedol, wkn, permno, security, securities, instrument, asset,
        stock, stock id, asset id, security id, código, codice, kod, walor""",
    Role.NAME: """name, company, company name, stock name, security name, fund, fund name,
        index name, nom, nombre, nome, naam, nazwa, wertpapier, aktie, 銘柄, 銘柄名, 銘柄名称,
        名称, 会社名, 指数名, ファンド名""",
    Role.ADJUSTED: """adj close, adjusted close, adjusted, adj, close adj, close adjusted,
        adjustment close, adj c, adj price, adjusted price, adj close price, adjusted close price,
        adjusted closing price, adj closing price, total return index,
        adj close adjusted close price adjusted for splits and dividend and or capital gain
        distributions, tot return index gross dvds, tot return index net dvds, bereinigter
        schlusskurs, schluss bereinigt, adj schluss, ber schluss, clôture ajustée, cours ajusté,
        cours de clôture ajusté, cierre ajustado, precio de cierre ajustado, chiusura aggiustata,
        chiusura rettificata, fechamento ajustado, fecho ajustado, aangepaste slotkoers,
        調整後終値, 終値調整値, 調整済終値, 調整済み終値, 調整終値, 修正終値, 修正後終値, 修正株価,
        分配金再投資基準価額, 基準価額分配金再投資, 再投資基準価額, 税引前分配金再投資基準価額,
        분배금재투자기준가, 수정종가, 复权收盘价""",
    Role.CLOSE: """close, closing, close price, closing price, close last, price close, px last,
        px close, official close, closing value, close value, unadjusted close, raw close, prccd,
        prccm, clspric,
        close close price adjusted for splits, schluss, schlusskurs, schlußkurs, clôture,
        cours de clôture, fermeture, cierre, precio de cierre, chiusura, prezzo di chiusura,
        fechamento, fecho, slot, slotkoers, zamknięcie, kurs zamknięcia, stängning, stängningskurs,
        slutkurs, sluttkurs, lukkekurs, päätöskurssi, kapanış, závěr, záróár, закрытие,
        цена закрытия, κλείσιμο, 終値, 引値, 大引け, 收盘, 收盘价, 收盤, 收盤價, 收市, 종가""",
    Role.PRICE: """price, prices, last, last price, px, prc, nav, nav per share, net asset value,
        dlyprc, mthprc, settle, settlement, settlement price, share price, stock price, unit price,
        index level, index value, zuletzt, letzter, kurs, preis, dernier, cours, prix,
        valeur liquidative, último, precio, preço, cotação, prezzo, laatste, koers, prijs,
        ostatnio, cena, senaste, seneste, siste, sidste, pris, viimeisin, hinta, şimdi, son, fiyat,
        цена, τελευταία, τιμή, terakhir, lần cuối, 株価, 価格, 現在値, 基準価額,
        基準価格, 指数値, 价格, 현재가""",
    Role.VALUE: "value, values, level, index, obs value, wert, valeur, valor, valore, 値, 指数",
    Role.OPEN: """open, opening, open price, opening price, px open, eröffnung, eröffn, erster,
        eröffnungskurs, ouverture, ouv, apertura, abertura, otwarcie, öppen, öppning, åpning,
        åbning, avaus, açılış, откр, открытие, άνοιγμα, 始値, 寄付, 开盘, 开盘价, 開市, 시가""",
    Role.HIGH: """high, high price, px high, hoch, tageshoch, höchst, plus haut, haut, máximo,
        máxima, massimo, hoog, najwyższy, max, maks, högsta, høy, høj, ylin, yüksek, макс, υψηλό,
        高値, 最高, 最高价, 高, 고가""",
    Role.LOW: """low, low price, px low, tief, tagestief, tiefst, plus bas, bas, mínimo, mínima,
        laag, najniższy, min, lägsta, lav, alin, düşük, мин, χαμηλό, 安値, 最低, 最低价, 低,
        저가""",
    Role.RETURN: """return, returns, ret, daily return, daily returns, monthly return,
        dlyret, mthret,
        simple return, log return, log returns, log ret, pct change, change pct, percent change,
        change percent, change %, % change, chg %, % chg, chg pct 1d, var %, variation %,
        variação %, +/- %, änderung %, zmiana %, fark %, изм %, rendite, rendement, rendimento,
        rentabilidad, retorno, stopa zwrotu, リターン, 収益率, 騰落率, 変化率 %, 変化率, 前日比 %,
        前日比率, 涨跌幅, 변동 %""",
    Role.CURRENCY: """currency, ccy, crncy, currency code, währung, devise, moneda, divisa, valuta,
        moeda, waluta, unit, einheit, 通貨, 単位""",
    Role.QUANTITY: """quantity, qty, shares, units, position, holding, number of shares, anzahl,
        stück, stücke, stuecke, stückzahl, menge, bestand, quantité, cantidad, quantità,
        quantidade, aantal, ilość, antal, 数量, 株数, 保有数量, 保有株数, 保有数, 口数""",
    Role.SECTOR: """sector, sectors, gics sector, sector name, sector33 code name, s33 nm, sektor,
        secteur, settore, setor, セクター, 業種, 業種名, 業種区分, 33業種区分, 33業種""",
    Role.INDUSTRY: "industry, branche, industrie, industria, branża, 17業種区分",
    Role.START: """start, start date, from, from date, added, date added, begin, von, beginn,
        début, desde, 開始, 開始日, 採用日""",
    Role.END: """end, end date, to, to date, until, thru, removed, date removed, bis, ende, fin,
        hasta, 終了, 終了日, 除外日""",
    Role.OTHER: """volume, vol, volumen, px volume, tickvol, tick volume, wolumen, volym, hacim,
        hac, объём, turnover, turnover value, umsatz, open interest, openint, spread, per, vwap,
        change, chg, bid, ask, px bid, px ask, dividend, dividends, dividend amount, stock splits,
        splits, split coefficient, capital gains, market cap, cur mkt cap, prev close,
        previous close, prior close, average price, avg price, bid price, ask price, adj open,
        adj high, adj low, adj volume, adj factor, adjustment factor, weekday, year, 出来高,
        売買高, 売買代金, 前日比, 前日終値, 分配金, 純資産総額, 純資産, 決算期, 時価総額, 曜日,
        成交量, 交易量, 거래량, split ratio, split factor, div cash, ex dividend, ex dividends,
        shares outstanding""",
}

# Single letters are fields only in these runs. The second is Shiller's price, dividend, earnings.
LETTERS = {
    "OHLC": (Role.OPEN, Role.HIGH, Role.LOW, Role.CLOSE),
    "PDE": (Role.CLOSE, Role.OTHER, Role.OTHER),
}
# The rest are written without case or punctuation.
FIELD_SIGNATURES = (
    {"permno", "prc"},
    {"permno", "ret"},
    {"prc", "ret"},
    {"permno", "dlyprc"},
    {"permno", "mthprc"},
)
LISTING_HEADINGS = ("series", "sctysrs", "shareclass", "class", "exchange", "market", "mic")
SHARE_SERIES = ("EQ", "BE", "BZ", "SM", "ST", "SZ", "IV", "RR")
"""India's exchange lists a company's bonds and warrants under the symbol of its shares."""
PERMANENT_CODES = ("permno",)
"""They outlive tickers, which change, are reused and are shared by classes of stock."""

MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia января январь",
    "february februar février febrero febbraio fevereiro februari luty lutego февраля февраль",
    "march märz mrz maerz mars marzo março maart mrt marts marzec marca марта",
    "april avril abril aprile kwiecień kwietnia апреля апрель",
    "may mai mayo maggio maio mei maj maja мая май",
    "june juni juin junio giugno junho czerwiec czerwca июня июнь",
    "july juli juillet julio luglio julho lipiec lipca июля июль",
    "august août agosto augustus augusti sierpień sierpnia августа",
    "september septembre septiembre settembre setembro wrzesień września сентября сентябрь",
    "october oktober octobre octubre ottobre outubro październik października октября октябрь",
    "november novembre noviembre novembro listopad listopada ноября ноябрь",
    "december dezember décembre diciembre dicembre dezembro desember grudzień grudnia декабря",
)

WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi lunes martes miércoles
    jueves viernes lunedì martedì mercoledì giovedì venerdì"""

TOTALS = """total, totals, grand total, sum, summe, gesamt, totale, totaal, razem, suma, mean,
    average, std, stdev, 合計, 総計, 平均"""

CURRENCY_CODES = """USD EUR JPY GBP GBp CHF CAD AUD NZD HKD SGD CNY CNH KRW TWD INR BRL MXN ZAR
    ZAc SEK NOK DKK PLN CZK HUF RON TRY RUB ILS ILA THB IDR MYR PHP VND SAR AED CLP ARS COP"""

# A sign that several currencies share says nothing.
CURRENCY_SIGNS = {
    **dict.fromkeys(("$", "¥", "\\", "kr", "kr.", "Fr.", "元", "Rs", "Rs."), ""),
    **{"€": "EUR", "£": "GBP", "p": "GBp", "円": "JPY", "US$": "USD", "R$": "BRL", "HK$": "HKD"},
    **{"A$": "AUD", "C$": "CAD", "CA$": "CAD", "₹": "INR", "₩": "KRW", "₽": "RUB", "₺": "TRY"},
    **{"zł": "PLN", "Kč": "CZK", "Ft": "HUF", "JP¥": "JPY", "₪": "ILS"},
}
CURRENCIES = CURRENCY_SIGNS | {code: code for code in CURRENCY_CODES.split()} | {"GBX": "GBp"}
