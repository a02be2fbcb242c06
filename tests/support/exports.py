"""Invented broker exports, in each broker's own layout.

The functions build an export from a few rows. The constants are complete sample files.
"""

ACME, ACME_LATER, BOLT = "US0000000101", "US0000000200", "GB0000000207"


def schwab(*rows):
    """Return a Schwab CSV export.

    Each row is `date,action,symbol,quantity,price,fees,amount`. Give the rows oldest first; the
    file lists them newest first.
    """
    lines = ["Date,Action,Symbol,Description,Quantity,Price,Fees & Comm,Amount"]
    for row in reversed(rows):
        date, action, symbol, figures = row.split(",", 3)
        lines.append(f"{date},{action},{symbol},A COMPANY,{figures}")
    return "\n".join(lines) + "\n"


def trading212(*rows):
    """Return a Trading 212 CSV export with the given lines under its header."""
    header = (
        "Action,Time,ISIN,Ticker,ID,No. of shares,Price / share,Currency (Price / share),"
        "Exchange rate,Total,Currency (Total),Withholding tax,Currency (Withholding tax),"
        "Stamp duty reserve tax,Currency (Stamp duty reserve tax),"
        "Currency conversion fee,Currency (Currency conversion fee)"
    )
    return "\n".join([header, *rows]) + "\n"


def element(tag, **attributes):
    """Return one XML element of a Flex statement. By default it is about ACME stock, in USD."""
    usual = {"currency": "USD", "symbol": "ACME", "isin": ACME, "listingExchange": "NYSE"}
    cells = usual | {"assetCategory": "STK"} | attributes
    return "<{} {} />".format(tag, " ".join(f'{name}="{cell}"' for name, cell in cells.items()))


def trade(number, date, units, price, commission="-1", **attributes):
    """Return a Flex `Trade` element. `number` is its transaction id; negative units are a sale."""
    cells = {"transactionID": number, "tradeDate": date, "quantity": units, "tradePrice": price}
    return element("Trade", **cells, ibCommission=commission, **attributes)


def flex(*elements, base="USD"):
    """Return an Interactive Brokers Flex statement for account U1, in the `base` currency."""
    lines = ["<FlexQueryResponse>", '<FlexStatements count="1">', '<FlexStatement accountId="U1">']
    lines.append(f'<AccountInformation currency="{base}" />')
    for tag in ("Trade", "CashTransaction", "CorporateAction", "Transfer"):
        lines += [f"<{tag}s>", *(e for e in elements if e.startswith(f"<{tag} ")), f"</{tag}s>"]
    return "\n".join([*lines, "</FlexStatement>", "</FlexStatements>", "</FlexQueryResponse>"])


def transaction(kind, number, date, rest, reverses=None):
    """Return one OFX transaction in ACME.

    `kind` is its tag, such as BUYSTOCK, and `number` is its FITID. `rest` is the markup of its
    other fields. `reverses` is the FITID of a transaction that it reverses.
    """
    body = (
        f"<INVTRAN><FITID>{number}<DTTRADE>{date}"
        + (f"<REVERSALFITID>{reverses}" if reverses else "")
        + f"</INVTRAN><SECID><UNIQUEID>000000010<UNIQUEIDTYPE>CUSIP</SECID>{rest}"
    )
    inner = "INVBUY" if kind.startswith("BUY") else "INVSELL" if kind.startswith("SELL") else None
    return f"<{kind}><{inner}>{body}</{inner}></{kind}>" if inner else f"<{kind}>{body}</{kind}>"


def ofx(*transactions):
    """Return an OFX 1.02 investment statement for account 0042, in USD."""
    return "\n".join(
        [
            "OFXHEADER:100\nDATA:OFXSGML\nVERSION:102\n",
            "<OFX><INVSTMTMSGSRSV1><INVSTMTTRNRS><INVSTMTRS><CURDEF>USD",
            "<INVACCTFROM><BROKERID>example.com<ACCTID>0042</INVACCTFROM><INVTRANLIST>",
            *transactions,
            "</INVTRANLIST></INVSTMTRS></INVSTMTTRNRS></INVSTMTMSGSRSV1>",
            "<SECLISTMSGSRSV1><SECLIST><STOCKINFO><SECINFO>",
            "<SECID><UNIQUEID>000000010<UNIQUEIDTYPE>CUSIP</SECID><TICKER>ACME",
            "</SECINFO></STOCKINFO></SECLIST></SECLISTMSGSRSV1></OFX>",
        ]
    )


SCHWAB = schwab(
    "01/03/2023,MoneyLink Transfer,,,,,$5000.00",
    "01/04/2023,Buy,ACME,100,$20.00,$5.00,-$2005.00",
    "03/15/2023,Reinvest Dividend,ACME,,,,$50.00",
    "03/16/2023,Reinvest Shares,ACME,2.5,$20.00,,-$50.00",
    "06/05/2023 as of 06/02/2023,Stock Split,ACME,102.5,$10.00,,",
    "07/03/2023,Return Of Capital,ACME,,,,$41.00",
    "08/01/2023,Sell,ACME,50,$12.00,$0.02,$599.98",
    "09/01/2023,Journaled Shares,BOLT,7,$3.00,,",
)

TRADING212 = trading212(
    "Deposit,2023-01-02 09:00:00,,,D1,,,,,5000.00,GBP,,,,,,",
    f"Market buy,2023-01-04 15:00:00,{ACME},ACME,E1,10,150.00,USD,1.25,1201.80,GBP,,,,,1.80,GBP",
    f"Limit buy,2023-01-05 09:00:00,{BOLT},BOLT,E2,200,250.50,GBX,100,503.51,GBP,,,2.51,GBP,,",
    f"Dividend (Dividend),2023-03-15 12:00:00,{ACME},ACME,,10,0.85,USD,,6.80,GBP,1.50,USD,,,,",
    f"Stock split close,2023-06-05 07:00:00,{ACME},ACME,E3,10,150.00,USD,,1200.00,GBP,,,,,,",
    f"Stock split open,2023-06-05 07:00:00,{ACME_LATER},ACME,E4,40,37.50,USD,,1200.00,GBP,,,,,,",
    f"Market sell,2023-08-01 15:00:00,{ACME_LATER},ACME,E5,10,50,USD,1.25,399.40,GBP,,,,,0.60,GBP",
)

_SPLIT = f"ACME({ACME}) SPLIT 1 FOR 4"
FLEX = flex(
    trade(1, "20230104", 102, 20, "-2", taxes="-8", fxRateToBase="0.9"),
    trade(2, "20230104", 1000, "1.1", assetCategory="CASH", symbol="EUR.USD", isin=""),
    element(
        "CashTransaction",
        type="Dividends",
        dateTime="20230315;202000",
        amount="51",
        fxRateToBase="0.8",
    ),
    element("CashTransaction", type="Withholding Tax", dateTime="20230315;202000", amount="-7.65"),
    element(
        "CorporateAction",
        description=f"{_SPLIT} (ACME.OLD, ACME INC, {ACME})",
        symbol="ACME.OLD",
        dateTime="20230602;202500",
        reportDate="20230605",
        quantity="-102",
    ),
    element(
        "CorporateAction",
        description=f"{_SPLIT} (ACME, ACME INC, {ACME_LATER})",
        isin=ACME_LATER,
        dateTime="20230602;202500",
        reportDate="20230605",
        quantity="25.5",
    ),
    base="EUR",
)

OFX = ofx(
    transaction(
        "BUYSTOCK",
        "T1",
        "20230104220000.000[-5:EST]",
        "<UNITS>+00100.000<UNITPRICE>020.00<COMMISSION>4<FEES>1<TOTAL>-2005.00",
    ),
    transaction("REINVEST", "T2", "20230315", "<INCOMETYPE>DIV<TOTAL>-50<UNITS>2<UNITPRICE>25"),
    transaction(
        "SPLIT",
        "T3",
        "20230605",
        "<OLDUNITS>102<NEWUNITS>25<NUMERATOR>1<DENOMINATOR>4<FRACCASH>45",
    ),
    "<INVBANKTRAN><STMTTRN><TRNAMT>0.24</STMTTRN></INVBANKTRAN>",
)

SHARESIGHT = """\
Growth - All Trades Report between 2023-01-01 and 2023-12-31

Market,Code,Name,Type,Date,Quantity,Price,Instrument Currency,Brokerage,Brokerage Currency,\
Exchange Rate,Value,,Comments
ASX,AAA,Aaa Ltd,Buy,13/01/2023,100,10.00,AUD,19.95,AUD,1,1019.95,All Trades,
NASDAQ,ACME,Acme Inc,Buy,01/02/2023,10,64.00,USD,15.00,AUD,0.64,1015.00,All Trades,
ASX,AAA,Aaa Ltd,Split,01/03/2023,100,0,AUD,0,AUD,,0,All Trades,
ASX,AAA,Aaa Ltd,Sell,01/04/2023,-50,6.00,AUD,10.00,AUD,1,-290.00,All Trades,
"""

COMMSEC = """\
Date,Reference,Details,Debit($),Credit($),Balance($)
04/05/2023,C103,S 400 AAA @ 3.000000,,1180.05,-1339.90
03/02/2023,R77,Direct Credit 000000 A BANK,,100.00,-2519.95
01/02/2023,C102,"B 1,000 AAA @ 2.600000",2619.95,,-2619.95
"""

CONFIRMATIONS = """\
Confirmation Number,Order Number,Trade Date,Buy/ Sell,Security,Units,Average Price ($),\
Brokerage (inc GST.),Net Proceeds ($),Settlement Date,Confirmation Status,
103,N2,4/05/2023,S,AAA,400,3.000,19.95,1180.05,8/05/2023,Confirmed,
102,N1,1/02/2023,B,AAA,1000,2.600,19.95,2619.95,3/02/2023,Confirmed,
"""

ECB_XML = """\
<?xml version="1.0" encoding="UTF-8"?>
<gesmes:Envelope xmlns:gesmes="http://www.gesmes.org/xml/2002-08-01">
<gesmes:Sender><gesmes:name>European Central Bank</gesmes:name></gesmes:Sender>
<Cube>
<Cube time='2023-01-04'><Cube currency='USD' rate='1.250'/><Cube currency='JPY' rate='140'/></Cube>
</Cube>
</gesmes:Envelope>
"""
