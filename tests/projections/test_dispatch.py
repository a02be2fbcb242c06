"""A new activity type, event code or lot field cannot be added and then silently ignored."""

from decimal import Decimal
from typing import get_args

import pytest

from ledger.domain.activity import MANUAL_ROW_CLASSES, AnyActivity
from ledger.domain.records import EventCode
from projections.actions.action_types import _ACTION_TYPES
from projections.lots.activity.same_day_order import _STAGES
from projections.lots.lot import Lot
from projections.values.figures import Figure

HEADING = "account,date,type,security,id,units,amount,acquired,to_account,ref,choice\n"
BOUGHT = "A,2020-01-06,buy,XASX:AAA,1,100,1000,,,,\n"
# The cells from `units` on, for a row of each type.
CELLS = {
    "buy": "10,100,,,,",
    "opening": "10,100,2019-01-07,,,",
    "sell": "10,150,,,,",
    "transfer": "10,,,B,,",
    "cancel": ",,,,1,",
    "confirm": ",,,,9,",
    "choose": ",,,,,2",
    "cash-in-lieu": ",5,,,,",
    "dividend": ",50,,,,",
    "capital-return": ",50,,,,",
    "reinvest": "5,50,,,,",
}


def test_every_activity_type_has_a_same_day_order():
    shapes = get_args(get_args(AnyActivity)[0])
    types = {name for shape in shapes for name in get_args(shape.model_fields["type"].annotation)}
    assert set(_STAGES) == types - {"cancel", "confirm"}  # These two precede the replay.


def test_every_event_code_has_an_action_type():
    assert set(_ACTION_TYPES) == set(EventCode)


@pytest.mark.parametrize("kind", sorted(set(MANUAL_ROW_CLASSES) - {"drip-on", "drip-off"}))
def test_a_row_of_any_type_changes_a_figure_or_is_flagged(desk, kind):
    def reports():
        return [desk.rows(command) for command in ("holdings", "tax", "review")]

    desk.load("bought.csv", HEADING + BOUGHT)
    before = reports()
    desk.load("row.csv", f"{HEADING}A,2020-06-01,{kind},XASX:AAA,2,{CELLS.get(kind, ',,,,,')}\n")
    assert reports() != before


def test_a_changed_lot_keeps_every_other_field():
    lot = Lot(*(f"old {name}" for name in Lot._fields))
    changed = lot.next_state("cause", Decimal(7), Figure("basis", Decimal(70)), "working")
    assert changed == lot._replace(
        cause="cause", units=7, basis=70, traded=None, workings=("working",), before=lot
    )
