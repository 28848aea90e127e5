"""Made-up exports in the manner of further brokers."""

from decimal import Decimal

import pytest

from storage.sources.files import read_positions
from tests.storage.sources.files.helpers import refusal

HELD = {"AAA": 120, "BBB": 35}
EXPORTS = {
    "schwab, all accounts": (
        """
        "Positions for All-Accounts as of 09:00 PM ET, 01/05/2024"

        "Individual ...123","","",""
        "Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)"
        "AAA","ALPHA","100","$10.00","$1,000.00"
        "Futures Cash","--","--","--","$9.00"
        "Cash & Cash Investments","--","--","--","$1,200.50"
        "Account Total","--","--","--","$2,209.50"

        "Roth IRA ...456"
        "Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)"
        "AAA","ALPHA","20","$10.00","$200.00"
        "BBB","TOTAL BOND MARKET","35","$10.00","$350.00"
        "Cash & Cash Investments","--","--","--","-$200.50"
        "Positions Total","--","--","--","$349.50\"""",
        {None: 1000},
    ),
    "fidelity, with a purchase not yet settled": (
        """
        Account Number,Symbol,Description,Quantity,Last Price,Current Value,Type
        Z1,SPAXX**,HELD IN MONEY MARKET,500,$1.00,$500.00,Cash,
        Z1,AAA,ALPHA,120,$10.00,$1200.00,Cash,
        Z1,BBB,BETA,35,$10.00,$350.00,Margin,
        Z1,Pending Activity,,,,-$350.00,,

        "Date downloaded 01/05/2024 9:00 PM ET\"""",
        {None: 150},
    ),
    "vanguard's settlement fund": (
        """
        Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
        1,VANGUARD FEDERAL MONEY MARKET INVESTOR,VMFXX,500.25,1,500.25,
        1,ALPHA,AAA,120,10,1200,

        2,BETA,BBB,35,10,350,""",
        {None: Decimal("500.25")},
    ),
    "degiro in English": (
        """
        Product,Symbol/ISIN,Amount,Closing,Local value,Value in EUR
        CASH & CASH FUND & FTX CASH (EUR),,,,EUR 500.00,"500,00"
        CASH & CASH FUND & FTX CASH (USD),,,,USD 110.00,"100,00"
        ALPHA,AAA,120,"10,00",EUR 1200.00,"1200,00"
        BETA,BBB,35,"10,00",EUR 350.00,"350,00\"""",
        {"EUR": 500, "USD": 110},
    ),
    "interactive brokers": (
        """
        Statement,Header,Field Name,Field Value
        Statement,Data,Title,Activity Statement
        Cash Report,Header,Currency Summary,Currency,Total,Securities
        Cash Report,Data,Starting Cash,Base Currency Summary,100,100
        Cash Report,Data,Ending Cash,Base Currency Summary,610,610
        Cash Report,Data,Ending Cash,USD,500,500
        Cash Report,Data,Ending Cash,EUR,100,100
        Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Value
        Open Positions,Data,Summary,Stocks,USD,AAA,120,1200
        Open Positions,Data,Lot,Stocks,USD,AAA,120,1200
        Open Positions,Data,Summary,Stocks,USD,BBB,35,350
        Open Positions,Total,,Stocks,USD,,,1550
        Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity
        Trades,Data,Order,Stocks,USD,AAA,"2024-01-05, 10:00:00",20
        Dividends,Header,Currency,Date,Description,Amount
        Dividends,Data,USD,2024-01-05,AAA Cash Dividend,12
        Codes,Header,Code,Meaning
        Codes,Data,A,Assignment""",
        {"USD": 500, "EUR": 100},
    ),
    "e*trade, with lots": (
        """
        Symbol,Last Price $,Quantity,Price Paid $,Value $
        AAA,10.00,120,9.00,1200.00
        "     01/15/2020",10.00,100,9.00,1000.00
        "     02/15/2021",10.00,20,9.00,200.00
        BBB,10.00,35,9.00,350.00
        CASH,,,,500.00
        TOTAL,,,,2050.00
        Generated at Jan 5 2024 09:00 PM ET""",
        {None: 500},
    ),
    "german, with the cash above": (
        """
        Depotübersicht;
        Verrechnungskonto;1.500,00 EUR

        Stück/Nom.;Bezeichnung;WKN;ISIN;Kurs;Wert in EUR
        120;Alpha AG;111111;AAA;10,00;1.200,00
        35 Stk.;Beta AG;222222;BBB;10,00;350,00
        ;Gesamtsumme;;;;1.550,00""",
        {"EUR": 1500},
    ),
    "korean": (
        """
        종목명,종목코드,보유수량,현재가,평가금액
        견본전자,'AAA,120,"1,000","120,000"
        견본식품,'BBB,35주,"1,000","35,000"
        예수금,,,,"50,000"
        합계,,155,,"205,000\"""",
        {None: 50_000},
    ),
    "by hand": ("symbol,quantity\nCash,500\nAAA,100\nBBB,35\nAAA,20\nTotal,155\n", {None: 500}),
}


@pytest.mark.parametrize("broker", EXPORTS)
def test_exports(saved, broker):
    text, cash = EXPORTS[broker]
    positions = read_positions(saved(text))
    assert (positions.quantities, positions.cash) == (HELD, cash)
    assert any("as cash" in note for note in positions.notes)


def test_cash_and_usd_are_tickers_too(saved):
    text = "Symbol,Quantity,Price,Value\nCASH,10,50,500\nUSD,4,25,100\nEUR,70,1,70\n"
    positions = read_positions(saved(text))
    assert (positions.quantities, positions.cash) == ({"CASH": 10, "USD": 4}, {"EUR": 70})


def test_shorts_and_long_fractions_are_exact(saved):
    text = "symbol,side,quantity\nA,short,5\nB,short,-5\nC,,(7)\nETH,long,0.123456789012345678\n"
    expected = {"A": -5, "B": -5, "C": -7, "ETH": Decimal("0.123456789012345678")}
    assert read_positions(saved(text)).quantities == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Symbol,Action,Quantity\nA,Buy,5\nA,Sell,5\n", "lists trades"),
        ("Symbol,Quantity,Currency\nSAN,5,EUR\nSAN,7,USD\n", "different currencies"),
        ("Symbol,Quantity,Value\nA,5,50\n\nSymbol,Acquired,Quantity\nA,2020,5\n", "two tables"),
        ("Symbol,Name,Quantity\nAAA,,\nBBB,Beta,5\n", "'AAA' is empty"),
        ("Symbol,Amount\nA,500\n", "needs the columns"),
    ],
)
def test_what_is_not_summed(saved, text, cause):
    assert cause in refusal(saved(text), read_positions)


@pytest.mark.parametrize(
    ("text", "held"),
    [
        (
            "Symbol,Type,Quantity,Strike Price\nSPY,STOCK,100,\nSPY,OPTION,-1,480",
            {"SPY": 100, "SPY contract": -1},
        ),
        ("Symbol,Asset Class,Quantity\nMES,FUT,2\nAAA,STK,1", {"MES contract": 2, "AAA": 1}),
        ("Symbol,Quantity,Position Direction\nAAA,4,SHORT\nBBB,1,LONG", {"AAA": -4, "BBB": 1}),
        ("Symbol,L/S,Quantity\nAAA,Short,4", {"AAA": -4}),
        (
            "Symbol,Name,Qty,Price,Market Value\nAAA,Alpha,4,2,8\n,,,Totals,8\n,,,GBP,8",
            {"AAA": 4},
        ),
    ],
)
def test_contracts_shorts_and_totals_by_currency_are_no_shares_or_cash(saved, text, held):
    positions = read_positions(saved(text))
    assert (positions.quantities, positions.cash) == (held, {})
