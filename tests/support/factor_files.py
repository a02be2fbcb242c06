"""Builders of EDI's AF and AJ files and of Databento's JSON Lines files.

Each builder takes one dict for each record. A record needs only the fields that matter to the
test. The defaults describe an active record for the security AAA.
"""

import json

AF_COLUMNS = [
    *("Country", "Exchange MIC", "ExchgCD", "Market MIC", "PrimeExchgCD", "BBExchID", "BBTickID"),
    *("BBCompID", "Local", "Secid", "Sedol", "ISIN", "USCode", "SecType", "Trading Currency"),
    *("IssuerName", "TypeName", "EventID", "Action", "Event", "DivType", "Reason"),
    *("Event Currency", "Choice", "Status", "AnnDate", "ExDate", "RecDate", "PayDate", "PayType"),
    *("Text", "Cash", "Ratio", "Factor", "Close", "ResSecType", "ResLocal", "ResSecID"),
    *("ResSedol", "ResISIN", "Notes", "Sentiment", "Errors"),
]
AJ_COLUMNS = [
    *("Secid", "IssuerName", "SectyCD", "ISIN", "Sedol", "Status", "Market", "Symbol", "ExDate"),
    *("Reason", "Factor", "Detail", "EventType", "EventID", "ResSedol", "USCode", "PrimeEx"),
    *("Closed", "ResISIN", "ResLocal", "Sentiment", "Errors"),
]

# Databento nests these fields of a corporate action.
GROUPS = {
    "date_info": ["ex_date2", "pay_date2", "compulsory_acq_date"],
    "rate_info": ["gross_dividend", "cash_back", "min_price", "max_price", "franked_div", "pid"],
    "event_info": ["old_localcode", "new_localcode", "marker", "recind_cash_div", "income_divs"],
}


def edi_file(records, columns):
    """Return a tab-separated EDI file with the given columns. Every record needs an ExDate."""
    lines = [columns]
    for record in records:
        cells = {"Status": "A", "Errors": "0000", "Local": "AAA", "Symbol": "AAA"}
        cells |= {column: str(cell) for column, cell in record.items() if cell != ""}
        cells["ExDate"] = cells["ExDate"].replace("-", "")
        lines.append([cells.get(column, "") for column in columns])
    return "".join("\t".join(line) + "\n" for line in lines)


def af_file(records):
    return edi_file(records, AF_COLUMNS)


def aj_file(records):
    return edi_file(records, AJ_COLUMNS)


def databento_file(records):
    """Return a Databento JSON Lines file.

    A record with an `event_unique_id` is a corporate action, and any other is an adjustment
    factor. Give a corporate action's fields flat; those in GROUPS are nested here.
    """
    lines = []
    for record in records:
        fields = {"security_id": "S-1", "local_code": "AAA", "operating_mic": "XASX"}
        if "event_unique_id" in record:
            fields |= {"event_action": "I", "ts_record": "2020-01-01T00:00:00Z"}
            fields["event_id"] = record["event_unique_id"]
        else:
            fields |= {"status": "A", "event_id": "E-1-X", "ts_created": "2020-01-01T00:00:00Z"}
        fields |= {name: cell for name, cell in record.items() if cell != ""}
        for group, names in GROUPS.items() if "event_unique_id" in record else ():
            fields[group] = {name: fields.pop(name, None) for name in names}
        lines.append(json.dumps(fields) + "\n")
    return "".join(lines)
