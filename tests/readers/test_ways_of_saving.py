"""Every kind of table gives the same facts, however it was saved."""

import csv
import datetime as dt
import gzip
import io
import re
import zipfile
from decimal import Decimal

import pytest
import xlsxwriter

from ledger.readers import kinds
from ledger.readers.parsing.files import InputFile
from ledger.readers.parsing.locales import Locale
from ledger.readers.positions import read_positions
from tests.support import exports
from tests.support.desk import SE_COLUMNS, se_file
from tests.support.factor_files import af_file, aj_file

ACTIVITY = (
    "account,date,type,security,units,price,fees\n"
    "Zoë,2020-01-16,buy,XASX:AAA,1200,10.50,9.95\n"
    "Zoë,2020-02-03,sell,XASX:AAA,200,1.234,\n"
)
FACTOR = {"ExDate": "2020-03-16", "Reason": "014", "Factor": "0.975", "Secid": "1"}
TABLES = {
    "activity.csv": ACTIVITY,
    "actions.csv": "Event,Date,Old Local,Ratio,Value\nDIV,2020-04-14,XASX:AAA,,1250.35\n",
    "prices.csv": "date,security,close,volume\n2020-01-16,XASX:AAA,1020.25,15000\n",
    "rates.csv": "date,base,quote,rate\n2020-01-16,EUR,USD,1.1169\n",
    "positions.csv": "account,date,security,units,basis\nZoë,2020-01-16,XASX:AAA,1200,12609.95\n",
    "AU_XASX_SE200316.txt": se_file(
        [{"Event": "DIV", "Date": "2020-03-16", "Old Local": "AAA", "Value": "0.35"}]
    ).decode(),
    "AU_XASX_AF200316.txt": af_file([FACTOR | {"Event": "DIV", "EventID": "7"}]),
    "AU_XASX_AJ200316.txt": aj_file([FACTOR | {"EventType": "DIV", "EventID": "7"}]),
    "df0316.csv": "Ex-Date,ASX Code,Reason,Dilution Factor\n2020-03-16,AAA,Capital return,0.25\n",
    "schwab.csv": exports.SCHWAB,
    "trading212.csv": exports.TRADING212,
    "sharesight.csv": exports.SHARESIGHT.split("\n", 2)[2],
    "commsec.csv": exports.CONFIRMATIONS,
}
NUMBER, DATE = re.compile(r"-?\d+\.\d+"), re.compile(r"\d{4}-\d\d-\d\d")


def written(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def respelled(rows, pattern, spell):
    return [[spell(cell) if pattern.fullmatch(cell) else cell for cell in row] for row in rows]


def continental(cell):
    return f"{Decimal(cell):,f}".translate(str.maketrans(",.", ".,"))


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(*sheets):
    """Return an xlsx file with native number and date cells, as a spreadsheet would save it."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "mm/dd/yy"}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for place, row in enumerate(rows):
                sheet.write_row(place, 0, map(native_value, row))
    return content.getvalue()


def native_value(cell):
    if DATE.fullmatch(cell):
        return dt.date.fromisoformat(cell)
    return float(cell) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell) else cell


def dated(date_format):
    def spell(cell):
        return f"{dt.date.fromisoformat(cell):{date_format}}"

    return lambda rows: written(respelled(rows, DATE, spell)).encode()


WAYS = {
    "byte-order mark": lambda rows: written(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: written(rows, "\t").encode("utf-16"),
    "Windows code page": lambda rows: written(rows).encode("cp1252"),
    "no-break spaces": lambda rows: written(rows).replace(" ", "\u00a0").encode(),
    "all quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL).encode(),
    "decimal commas": lambda rows: written(respelled(rows, NUMBER, continental), ";").encode(),
    "thousands": lambda rows: written(
        respelled(rows, NUMBER, lambda x: f"{Decimal(x):,f}")
    ).encode(),
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%Y"),
    "month by name": dated("%d %b %Y"),
    "title and total": lambda rows: written([["A report"], [], *rows, [], ["Total"]]).encode(),
    "loud headings": lambda rows: written(
        [[f" {h.upper()} " for h in rows[0]], *rows[1:]]
    ).encode(),
    "gzip": lambda rows: gzip.compress(written(rows).encode()),
    "xlsx": workbook,
}


def facts_in(path):
    file = InputFile.open_one(path)
    if path.name == "positions.csv":
        return [row._replace(line=0) for row in read_positions(file, None, None)]
    facts = [fact for _, fact in kinds.read(file, kinds.ReadOptions("A", None, Locale())).facts]
    # A sheet of prices or rates keeps each row's line, after its date.
    return [
        re.sub(r"(-\d\d),\d+", r"\1", str(fact.series)) if hasattr(fact, "series") else fact
        for fact in facts
    ]


@pytest.mark.parametrize("way", [*WAYS, "zip"])
@pytest.mark.parametrize("name", TABLES)
def test_the_facts_are_those_of_the_clean_table(desk, name, way):
    text = TABLES[name]
    rows = list(csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text else ","))
    content = zipped(**{name: written(rows)}) if way == "zip" else WAYS[way](rows)
    clean = facts_in(desk.write(f"clean/{name}", text))
    assert clean
    assert facts_in(desk.write(name, content)) == clean


def test_each_sheet_and_each_file_of_a_zip_is_a_load(desk):
    tables = [list(csv.reader(io.StringIO(TABLES[name]))) for name in ("activity.csv", "rates.csv")]
    packed = zipped(**{"a.xlsx": workbook(*tables, [["Notes"]]), "p.csv": TABLES["prices.csv"]})
    results = desk.book.load(desk.write("all.zip", packed))
    assert [result.kind for result in results] == ["activity", "rates", None, "prices"]


def test_a_command_that_reads_one_table_skips_a_cover_sheet(desk):
    desk.load("a.csv", ACTIVITY)
    rows = list(csv.reader(io.StringIO(TABLES["positions.csv"])))
    report = desk.book.reconcile(desk.write("p.xlsx", workbook([["Custody"], ["June"]], rows)))
    assert (list(report), "[Sheet2] was read" in report.warnings[0]) == ([], True)


def test_a_fault_in_a_workbook_has_its_row(desk):
    rows = [["Trades"], [], *csv.reader(io.StringIO(ACTIVITY.replace("200,1.", "x,1.")))]
    assert "line 5, column units: 'x' is not a number" in desk.refusal("a.xlsx", workbook(rows))


@pytest.mark.parametrize(
    ("cells", "option", "lot"),
    [
        ("A;01/02/2020;buy;AAA;5;2", "--date-order dmy", ("A", "2020-02-01", 5)),
        ("A;01/02/2020;buy;AAA;5;2", "--date-order mdy", ("A", "2020-01-02", 5)),
        ("A;2020-01-02;buy;AAA;1.500;2", "--decimal-mark comma", ("A", "2020-01-02", 1500)),
        ("A;2020-01-02;buy;AAA;1.500;2", "--decimal-mark point", ("A", "2020-01-02", 1.5)),
        ("Фонд;2020-01-02;buy;AAA;5;2", "--encoding cp1251", ("Фонд", "2020-01-02", 5)),
    ],
)
def test_an_ambiguous_file_is_refused_until_an_option_resolves_it(desk, cells, option, lot):
    content = f"account;date;type;security;units;price\n{cells}\n".encode("cp1251")
    assert option.split()[0] in desk.refusal("a.csv", content)
    assert desk.run(f"load a.csv {option}").code == 0
    assert [(row.account, str(row.acquired), row.units) for row in desk.book.holdings()] == [lot]


def test_a_manual_isin_with_a_wrong_check_digit_is_refused(desk):
    row = "account,date,type,security,units,price\nA,2020-01-16,buy,{},1,2\n"
    assert "line 2, column security" in desk.refusal("a.csv", row.format("US0378331006"))
    assert desk.load("b.csv", row.format("US0378331005")).err == ""  # Apple's ISIN


def test_a_vendors_wrong_check_digit_is_a_warning(desk):
    record = {"Event": "LCC", "Date": "2020-03-16", "Old Local": "BA", "Old SEDOL": "0263495"}
    content = se_file([record], [*SE_COLUMNS, "Old SEDOL"])
    assert "0263495 (line 2" in desk.load("GB_XLON_SE200316.txt", content).err
    assert desk.load("GB_XLON_SE200317.txt", content.replace(b"0263495", b"0263494")).err == ""


def test_the_ecbs_xml(desk):
    desk.load("policy.toml", '[defaults]\ncurrency = "EUR"\n')
    desk.load("eurofxref.xml", exports.ECB_XML)
    desk.load("a.csv", "account,date,type,security,units,price\nA,2023-01-04,buy,XNYS:AAA,10,5\n")
    assert desk.positions() == {"AAA": (10, 40)}
