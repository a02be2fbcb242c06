"""Tests of reading a policy, replacing it, and using a what-if policy."""

import pytest

from ledger.domain.records import STATUSES
from projections.actions.action_types import _ACTION_TYPES, ActionType
from projections.lots.entitlements.treatments import TREATMENTS

TAX_NONE = '[[status]]\nevent = "div"\nstatus = "n"\n'


@pytest.fixture
def paid(desk):
    desk.load("a.csv", "account,date,type,security,units,price\nA,2020-01-06,buy,XASX:AAA,100,10\n")
    desk.load("b.csv", "Event,Date,Old Local,Old SecID,Value\nDIV,2020-03-02,XASX:AAA,7,1\n")
    return desk


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('[defaults]\nmethd = "fifo"', "line 2, column defaults.methd: 'methd' is not a known key"),
        ("", "line 1: is empty"),
        ('rules = "us"', "'rules' is not a known key. Put it under the heading [defaults]"),
        ("[defaults", "Close the bracket"),
        ('[defaults]\nrules = "us"\nrules = "uk"', "Give each key and each heading only once"),
        ("\n[default]", "line 2, column default: 'default' is not a known key. Write defaults"),
        (
            '[accounts.A]\n\nmethod = "best"',
            "line 3, column accounts.A.method: 'best' is not allowed",
        ),
        ('[defaults]\nrules = "mars"', "line 2, column defaults.rules: 'mars' is not allowed"),
        ("[defaults]\nmethod = fifo", "line 2, column 10: 'method = fifo' is not valid TOML"),
        ('[[status]]\nevent = "DIV"', "line 1, column status.status: is missing"),
        ('[status]\nstatus = "T"', "Write a list, or [[status]]"),
        (
            TAX_NONE + '[[status]]\nevent = "SD"\nstatus = "T"',
            "line 6, column status.status: 'T' has no",
        ),
        (
            '[[status]]\nevent = "SPLIT"\nstatus = "F"',
            "line 2, column status.event: 'SPLIT' is not",
        ),
        (
            '[[status]]\ndate = "soon"\nstatus = "F"',
            "line 2, column status.date: 'soon' is not a date",
        ),
        (
            TAX_NONE + '[[status]]\naccount = "A"\nstatus = "F"',
            "'F' ties with the rule for N on line 1",
        ),
        (
            'defaults.method = [{method = "fifo"}, {method = "lifo"}]',
            "has two entries for one date",
        ),
    ],
)
def test_a_bad_policy_is_located_and_refused(desk, text, expected):
    assert expected in desk.refusal("policy.toml", text.encode())
    assert desk.book.log() == []


def test_a_rule_with_the_keys_of_both_settles_a_tie(paid):
    rules = '[[status]]\naccount = "A"\nstatus = "F"\n[[status]]\naccount = "A"\nevent = "DIV"\n'
    paid.load("policy.toml", TAX_NONE + rules + 'status = "T"\n')
    assert [row.status for row in paid.book.tax()] == ["T"]


def test_a_tie_between_two_names_of_one_security_holds_the_action_back(paid):
    rule = '[[status]]\nsecurity = "{}"\nstatus = "{}"\n'
    paid.load("policy.toml", rule.format("AAA", "T") + rule.format("secid:7", "N"))
    assert paid.book.tax() == []
    assert [item.code for item in paid.book.review()] == ["policy"]


@pytest.mark.parametrize(("name", "codes"), [("Growth 1", ["policy"]), ("GROWTH 2", [])])
def test_a_misspelled_account_is_flagged(desk, name, codes):
    desk.load("a.csv", "account,date,type,security,units,price\nGROWTH 1,2020-01-06,buy,AAA,1,1\n")
    desk.load("policy.toml", f'[accounts."{name}"]\nmethod = "lifo"\n')
    assert [item.code for item in desk.book.holdings().review] == codes


def test_a_what_if_policy_records_nothing(paid):
    paid.write("what-if.toml", TAX_NONE)
    assert paid.positions("--policy what-if.toml") == {"AAA": (100, 900)}
    assert paid.positions() == {"AAA": (100, 1000)}
    assert len(paid.book.log()) == 2


def test_a_policy_can_be_edited_back(paid):
    for text, basis in ((TAX_NONE, 900), ("[defaults]", 1000), (TAX_NONE, 900)):
        paid.load("policy.toml", text)
        assert paid.positions() == {"AAA": (100, basis)}


def test_reloading_an_older_policy_changes_nothing_and_says_so(paid):
    paid.load("old.toml", TAX_NONE)
    paid.load("new.toml", "[defaults]")
    assert "the policy in force is still new.toml" in paid.load("old.toml", TAX_NONE).err
    assert paid.positions() == {"AAA": (100, 1000)}


def test_every_status_that_a_policy_may_give_has_a_treatment():
    assert _ACTION_TYPES.keys() == {*STATUSES, "RTS"}
    for event, statuses in STATUSES.items():
        assert {
            status for action_type, status in TREATMENTS if action_type is _ACTION_TYPES[event]
        } == set(statuses)
    assert {action_type for action_type, _ in TREATMENTS} == set(ActionType)
