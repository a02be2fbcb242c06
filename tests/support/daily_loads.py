"""Seeded books that are loaded a day at a time, as a firm's are.

Most loads add a trade or a dividend to the end of one holding. A few are backdated, correct an
earlier action, or raise a review item, so that every way of refreshing the read models is used.
"""

import datetime as dt
import random

ACTIVITY = "account,date,type,security,units,price,fees,to_account\n"
ACTIONS = "Event,Date,Old Local,New Local,Ratio,Factor,Value,Pay Date,Franked,Action,Status\n"
_EXCHANGES = {"edi": "XASX", "au": "XASX", "us": "XNYS", "uk": "XLON"}
_METHODS = {
    "edi": ("fifo", "lifo", "hifo", "average", "min-tax"),
    "au": ("fifo", "min-tax"),
    "us": ("fifo", "average", "min-tax"),
    "uk": ("fifo",),
}


def daily_loads(seed, days=24):
    """Yield the name and content of each file in the order of loading, starting with a policy."""
    chance = random.Random(seed)
    rules = list(_EXCHANGES)[seed % 4]
    names = [f"{_EXCHANGES[rules]}:{code}" for code in ("AAA", "BBB", "CCC")]
    policy = [f'rules = "{rules}"', f'method = "{chance.choice(_METHODS[rules])}"']
    policy += chance.choice([[], ['fractions = "keep"'], ['fractions = "keep"']])
    policy += chance.choice([[], ['taxpayer = "T"']])
    policy += chance.choice([[], ["rates = { income = 0.3, gain = 0.2 }"]])
    yield "policy.toml", "[defaults]\n" + "\n".join(policy)
    first = dt.date(2019, 1, 7)
    rows = [f"{a},{first},buy,{name},900,20,5,\n" for a in "AB" for name in names]
    rows += [f"A,{first},drip-on,{names[0]},,,,\n", f"B,{first},drip-on,{names[1]},,,,\n"]
    yield "opening.csv", ACTIVITY + "".join(rows)
    day, loaded = first, []
    for number in range(days):
        day += dt.timedelta(days=chance.choice((0, 1, 9, 20, 45, 120)))
        date = first + (day - first) * chance.random() if chance.random() < 0.08 else day
        if chance.random() < 0.5:
            trades = (_trade(chance, date, names) for _ in range(chance.randint(1, 3)))
            yield f"trades-{number}.csv", ACTIVITY + "".join(trades)
        elif loaded and chance.random() < 0.08:
            yield f"rescind-{number}.csv", ACTIONS + chance.choice(loaded).replace(",A\n", ",R\n")
        else:
            loaded.append(_action(chance, date, names, rules, number))
            yield f"actions-{number}.csv", ACTIONS + loaded[-1]


def _trade(chance, date, names):
    account, name, units = chance.choice("AB"), chance.choice(names), chance.randint(1, 150)
    if chance.random() < 0.06:
        return f"A,{date},transfer,{name},{units},,,B\n"
    kind, price = chance.choice(("buy", "sell")), chance.randint(1400, 3000) / 100
    return f"{account},{date},{kind},{name},{units},{price},{chance.choice((0, 7))},\n"


def _action(chance, date, names, rules, number):
    name, kind = chance.choice(names), chance.random()
    if kind < 0.08:
        return f"SD,{date},{name},,2,,,,,,A\n"
    if kind < 0.12:
        return f"DMRGR,{date},{name},{names[names.index(name) - 1]},0.5,0.2,,,,,A\n"
    paid = chance.choice(("", date + dt.timedelta(days=14)))
    franked = chance.choice(("", "100%", "40%")) if rules == "au" else ""
    rows = f"DIV,{date},{name},,,,0.41,{paid},{franked},D{number},A\n"
    if kind < 0.2:
        return rows + f"DIV,{date},{name},,,,0.13,{paid},,S{number},A\n"
    return rows + f"DRIP,{date},{name},,0.02,,20,,,D{number},A\n" * (kind < 0.7)
