"""Who lies where after each ADT event and each act of staff."""

from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitord.core.errors import Refusal
from monitord.core.terms import AgeGroup, Patient
from monitord.hl7.acks import Rejection
from monitord.hl7.adt import read_notices
from monitord.hl7.census import Census
from monitord.hl7.parsing import parse
from tests.support.hl7_peers import adt

NOW = datetime(2026, 3, 1, 12, tzinfo=UTC)
A, B, WARD = "ICU^4^A", "ICU^4^B", "WARD^1^A"


def after(*messages, census=None, authority=""):
    census = census or Census({"a": A, "b": B, "nowhere": ""})
    for message in messages:
        for notice in read_notices(parse(message.encode()), authority):
            census.apply(notice, NOW)
    return census


def beds(census):
    """The occupants of the two beds, with "!" for a dispute."""
    assert census.beds["nowhere"].claims == ()
    return "".join("!" if census.dispute(bed) else getattr(census.occupant(bed), "id", "-") for bed in "ab")


def at(hour):
    return f"20260301{hour:02}00+0000"


def swap(one, one_place, other, other_place):
    return adt("A17", one, one_place, rest=f"PID|||{other}^^^GH^MR\rPV1||I|{other_place}\r")


def merge(retired, survivor):
    return adt("A40", survivor, "", rest=f"MRG|{retired}^^^GH^MR\r")


STORIES = {
    "admission": ("1-", []),
    "transfer": ("-1", [adt("A02", "1", B)]),
    "transfer out": ("--", [adt("A02", "1", WARD)]),
    "transfer in": ("12", [adt("A02", "2", "icu^4^b^GH")]),
    "discharge goes by patient, not bed": ("--", [adt("A03", "1", B)]),
    "another's discharge from this bed": ("1-", [adt("A03", "2", A)]),
    "another visit's discharge": ("1-", [adt("A03", "1", visit="V0")]),
    "another authority's discharge": ("1-", [adt("A03", "1^^^OTHER^MR")]),
    "a discharge under a second number": ("--", [adt("A03", "9^^^OTHER^MR~1^^^GH^MR")]),
    "an account number is no patient": ("1-", [adt("A03", "1^^^GH^AN~9^^^GH^MR")]),
    "an update moves nobody": ("1-", [adt("A08", "1", B)]),
    "an update revives nobody": ("--", [adt("A03", "1"), adt("A08", "1")]),
    "cancelled admission": ("--", [adt("A11", "1")]),
    "cancelled transfer": ("1-", [adt("A02", "1", B, at=at(9)), adt("A12", "1", A, at=at(7))]),
    "cancelled discharge": ("-1", [adt("A03", "1", at=at(9)), adt("A13", "1", B, at=at(7))]),
    "an old visit's cancelled discharge": ("1-", [adt("A13", "1", B, visit="V0")]),
    "swap": ("21", [adt("A01", "2", B), swap("1", B, "2", A)]),
    "merge": ("7-", [merge("1", "7")]),
    "merge of strangers": ("1-", [merge("5", "1")]),
    "two claims": ("!-", [adt("A01", "2", A)]),
    "a discharge ends a dispute": ("2-", [adt("A01", "2", A), adt("A03", "1")]),
    "a merge ends a dispute": ("2-", [adt("A01", "2", A), merge("1", "2")]),
    "a merge of two beds": ("!!", [adt("A01", "2", B), merge("1", "2")]),
    "a clinic's registration": ("1-", [adt("A04", "1", "XRAY", visit="V2")]),
    "outpatient to inpatient": ("12", [adt("A06", "2", B)]),
    "pre-admission": ("1-", [adt("A05", "2", B)]),
    "an admission repeated after discharge": ("--", [adt("A03", "1", at=at(9)), adt("A01", "1", at=at(8))]),
    "readmission": ("1-", [adt("A03", "1", at=at(9)), adt("A01", "1", at=at(10), visit="V2")]),
    "a transfer that comes late": ("-1", [adt("A02", "1", B, at=at(10)), adt("A02", "1", WARD, at=at(9))]),
    "occurred beats recorded": ("1-", [adt("A02", "1", B, at=f"{at(11)}||||{at(7)}")]),
    "a backdated discharge": ("--", [adt("A03", "1", at=at(7))]),
    "a mistyped year": ("1-", [adt("A02", "1", B, at="206203011000+0000"), adt("A02", "1", A, at=at(12))]),
}


@pytest.mark.parametrize(("expected", "messages"), STORIES.values(), ids=STORIES)
def test_after_an_admission_to_the_first_bed(expected, messages):
    assert beds(after(adt("A01", "1", A, at=at(8)), *messages)) == expected


PEOPLE, PLACES = st.sampled_from("123"), st.sampled_from([A, B, WARD, ""])
EVENTS = st.sampled_from(["A01", "A02", "A03", "A04", "A08", "A11", "A12", "A13"])
MESSAGES = (
    st.builds(adt, EVENTS, PEOPLE, PLACES, at=st.integers(1, 11).map(at), visit=st.sampled_from(["V1", "V2"]))
    | st.builds(merge, PEOPLE, PEOPLE)
    | st.builds(swap, st.just("1"), PLACES, st.just("2"), PLACES)
)


@given(st.lists(MESSAGES, min_size=4, max_size=12))
def test_a_repeat_changes_no_bed_and_nobody_is_charted_in_two(messages):
    census = after()
    for message in messages:
        once = beds(after(message, census=census))
        assert beds(after(message, census=census)) == once
        assert once[0] in "-!" or once[0] != once[1]


@pytest.mark.parametrize(
    ("born", "group"),
    [
        ("20080301", "adult"),
        ("20080302", "child"),
        ("20260201", "child"),
        ("202602020830", "neonate"),
        *((text, "unknown") for text in ("", "1970", "1970-01-01", "19701301", "20260302", "19000101")),
    ],
)
def test_the_age_group_follows_the_birth_date(born, group):
    assert after(adt("A01", born=born)).occupant("a").age_group == group


def test_an_empty_field_keeps_a_detail_and_a_null_erases_it():
    census = after(adt("A01"), adt("A08", name="Nick^^^^^^N~Łącz\\F\\na^Zoë^^^^^L", born="", visit="V9"))
    assert census.occupant("a") == Patient(
        "100", "Łącz|na", "Zoë", "adult", "GH", "V1", date(1970, 1, 1), "F"
    )
    erased = after(adt("A08", name="", born='""'), census=census).occupant("a")
    assert (erased.family, erased.birth_date, erased.age_group) == ("Łącz|na", None, AgeGroup.UNKNOWN)


def test_a_site_chooses_the_authority_and_a_bed_may_name_its_facility():
    message = adt("A01", "9^^^OTHER^MR~1^^^GH^PI", f"{A}^SOUTH")
    census = after(
        message, census=Census({"a": f"{A}^NORTH", "b": f"{A}^SOUTH", "nowhere": ""}), authority="GH"
    )
    assert beds(census) == "-1"


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (adt("A01").replace("ADT^", "ORU^"), 200),
        (adt("R01"), 201),
        (adt("A01", "^^^GH"), 101),
        (adt("A01", "1\ufffd"), 102),
        (adt("A40"), 101),
        (adt("A17"), 100),
        (adt("A01").partition("PV1")[0], 100),
        (adt("A05") + adt("A01"), 100),
    ],
)
def test_a_faulty_message_is_rejected_with_its_code(message, code):
    with pytest.raises(Rejection) as raised:
        after(message)
    assert raised.value.code == code


def test_staff_settle_a_dispute_and_keep_what_the_feed_knew():
    census = after(adt("A01", "1"), adt("A01", "2"))
    census.admit("a", Patient("2"), NOW.date())
    assert census.occupant("a") == after(adt("A01", "2")).occupant("a")


def test_the_feed_recognises_a_patient_admitted_by_hand():
    census = after()
    census.admit("a", Patient("1", age_group=AgeGroup.CHILD), NOW.date())
    patient = after(adt("A01", "1", born=""), census=census).occupant("a")
    assert (patient.authority, patient.family, patient.age_group) == ("GH", "Demo", AgeGroup.CHILD)


def test_staff_cannot_make_a_child_an_adult():
    census = after(adt("A01", "1", born="20200101"))
    with pytest.raises(Refusal, match="is child, not adult"):
        census.admit("a", Patient("1", age_group=AgeGroup.ADULT), NOW.date())
    assert census.occupant("a").age_group is AgeGroup.CHILD
