"""Reading stresses, and refusing what cannot give a relation. Nothing here is compiled."""

import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wgjax
from tests.reference.regression import arrhenius
from wgjax._tasks.study.spec import read_spec

HOT = "hours,status,celsius,volts,lot\n"
HOT += (
    "900,1,80,10,A\n700,1,80,20,B\n990,0,80,10,C\n300,1,120,10,C\n200,1,120,20,A\n150,1,120,30,B\n"
)


def read(text, covariates, **options):
    return wgjax.read_sample(io.StringIO(text), covariates=covariates, **options)


def test_terms_are_evaluated_for_each_row_in_order_of_time():
    terms = ["arrhenius(celsius), log(Volts)", "celsius*volts^2", "lot", "lot*log(volts)"]
    sample = read(HOT, terms)
    celsius, volts = np.array([[120, 120, 120, 80, 80, 80], [30, 20, 10, 20, 10, 10]])
    b, c = np.array([[1, 0, 0, 1, 0, 0], [0, 0, 1, 0, 0, 1]])
    expected = {"arrhenius(celsius)": arrhenius(celsius), "log(Volts)": np.log(volts)}
    expected |= {"celsius*volts^2": celsius * volts**2, "lot[B]": b, "lot[C]": c}
    expected |= {"lot*log(volts)[B]": b * np.log(volts), "lot*log(volts)[C]": c * np.log(volts)}
    assert list(sample.covariates) == list(expected)
    assert_allclose([*sample.covariates.values()], [*expected.values()])
    assert not sample.source.warnings


@pytest.mark.parametrize("term", ["Temp (°C)", "1*temp (°c)", "(Temp)", "`Temp (°C)`^1", "2"])
def test_a_header_with_a_unit_can_be_named(term):
    sample = read("Time (h);Temp (°C)\n1,5;80,5\n2,5;100\n", term)
    assert_allclose([*sample.covariates.values()], [[80.5, 100]])


def test_an_accent_is_the_same_however_it_is_stored():
    sample = read("time,lot\n1,A\n2,\u00e9\n3,e\u0301\n", "lot")
    assert {name: own.tolist() for name, own in sample.covariates.items()} == {
        "lot[\u00e9]": [0, 1, 1]
    }


def test_numbers_are_groups_on_request():
    assert list(read(HOT, "group(volts)").covariates) == ["group(volts)[20]", "group(volts)[30]"]


def test_a_plan_is_recognised_at_each_level():
    sample = read("time,removed,kv\n3,0,30\n9,2,20\n1,1,30\n7,0,20\n3,4,30\n", "kv", k=2)
    assert [str(plan) for plan in sample._levels.plans] == ["0, 2", "1, 0, 4"]
    assert sample.times.tolist() == [7, 9, 1, 3, 3]
    assert sample.censored.tolist() == [1, 5, 3, 1, 9]
    assert sample.covariates["kv"].tolist() == [20, 20, 30, 30, 30]


def test_a_given_plan_holds_at_each_level_even_without_failures():
    text = "time,status,count,kv\n8,0,4,20\n2,1,1,30\n8,0,3,30\n1,1,2,40\n8,0,2,40\n"
    sample = read(text, "kv", plan="timed(n=4, at=8)", n=12)
    assert len(sample._levels.plans) == 3
    assert (sample.failed.sum(), sample.censored.sum()) == (3, 9)
    with pytest.raises(wgjax.InputError, match="at kv=20, "):
        read(text, "kv", plan="timed(n=5, at=8)")


def test_life_tables_are_read_level_by_level():
    text = "Inspection time,Failed,Suspended,kv\n10,1,0,20\n30,1,7,20\n5,3,0,30\n10,4,3,30\n"
    sample = read(text, "kv")
    found = zip(sample.covariates["kv"], sample.after, sample.times, sample.failed, strict=True)
    assert sorted(found) == [(20, 0, 10, 1), (20, 10, 30, 1), (30, 0, 5, 3), (30, 5, 10, 4)]
    counts = read("time,failed,kv\n1,0,20\n2,1,20\n1,5,30\n", "kv", inspections="repeated")
    assert (counts.failed.sum(), counts.censored.sum()) == (6, 0)  # A 0 is no survivor here.
    sample = read("time,n.risk,n.event,kv\n4,9,1,20\n6,5,2,20\n1,8,3,30\n5,5,5,30\n", "kv")
    assert dict(zip(sample.times, sample.censored, strict=True)) == {1: 0, 4: 3, 5: 0, 6: 3}


def test_pooled_levels_get_a_note_that_names_the_option():
    notes = wgjax.read_sample(io.StringIO(HOT)).source.warnings
    assert "its levels are pooled; see covariates=" in notes[0]


@pytest.mark.parametrize(
    ("old", "new", "covariates", "phrase"),
    [
        ("700,1,80", "700,1,", "celsius", "row 2 (line 3): the stress 'celsius' is missing"),
        ("700,1,80", "700,1,n/a", "celsius", "row 2 (line 3): the stress 'celsius' is missing"),
        ("700,1,80", "700,1,hot", "celsius", "row 2 (line 3): the stress 'celsius' is 'hot'"),
        ("700,1,80", "700,1,inf", "celsius", "'inf', which is not a number"),
        ("700,1,80", "700,1,-300", "arrhenius(celsius)", "not above absolute zero"),
        (
            "80,20",
            "80,0",
            "log(volts)",
            "row 2 (line 3): log(volts) has no usable value at volts=0",
        ),
        ("20,B", "20,", "lot", "the stress 'lot' is missing"),
        ("20,B", "20,b", "lot", "has both 'b' and 'B'"),
        ("20,B", "20,B.", "lot", "has both 'B.' and 'B'"),
        ("20,B", "20,\x1b[1mB", "lot", "a character that cannot be printed"),
        ("20,B", "20,7", "lot", "neither all numbers nor all words"),
        ("0,1,1", "0,1,1", "log(lot)", "the stress 'lot' is 'A', which is not a number"),
        ("celsius", "Temp (K)", "arrhenius(Temp)", "write arrhenius(Temp (K) - 273.15)"),
        ("", "", "celsius + volts", "list terms with commas"),
        ("", "", "log(amps)", "no single column is called 'amps'"),
        ("", "", "__import__('os')", "the covariate"),
        ("", "", ["volts", "volts"], "listed twice"),
    ],
)
def test_an_unclear_stress_is_refused(old, new, covariates, phrase):
    with pytest.raises(wgjax.InputError, match=re.escape(phrase)):
        read(HOT.replace(old, new), covariates)


def test_a_unit_in_the_cells_does_not_make_groups():
    with pytest.raises(wgjax.InputError, match="has a unit in its cells"):
        read("time,temp\n1,80 C\n2,100 C\n3,80 C\n", "temp")


INTERVALS = "lower,upper,count,kv\n"


@pytest.mark.parametrize(
    ("text", "covariates", "options", "phrase"),
    [
        (
            HOT.replace("0,1,80", "0,0,80"),
            "celsius",
            {},
            "every failure is at one level, celsius=120",
        ),
        (HOT.replace("120", "80"), "celsius", {}, "celsius has only one value"),
        (HOT, "celsius, celsius^2", {}, "celsius and celsius^2 are collinear"),
        (
            HOT,
            "celsius, log(volts), log(2*volts)",
            {},
            "terms log(volts) and log(2*volts) are coll",
        ),
        (HOT.replace("300,1", "300,0"), "lot", {}, "no unit failed in the group lot=C"),
        ("time,kv\n5,20\n2,30\n", "kv", {}, "the shape is infinite"),
        (INTERVALS + "1,2,3,20\n2,inf,3,20\n2,3,1,20\n0,1,9,30\n", "kv", {}, "can be any larger"),
        (INTERVALS + "4,8,3,20\n4,inf,2,20\n1,2,9,30\n", "kv", {}, "the shape is infinite"),
        (
            INTERVALS + "0,5,1,20\n5,inf,4,20\n0,5,3,30\n5,inf,2,30\n0,5,4,40\n5,inf,1,40\n",
            "kv",
            {},
            "inspected at too few times",
        ),
        (HOT, "arrhenius(celsius)", {"at": {"celsius": -280}}, "not above absolute zero"),
        (HOT, "celsius", {"at": {"volts": 5}}, "no single column is called 'volts'"),
        (HOT, "celsius", {"at": {"celsius": "warm"}}, "must be a number"),
        (HOT, "lot", {"at": {"lot": "D"}}, "unknown group of lot 'D'"),
        (HOT, (), {"at": {"celsius": 40}}, "needs stresses"),
        (HOT.replace("volts", "alpha"), "alpha", {}, "write that covariate as (alpha)"),
        (HOT, "volts", {"model": "F(t) = (t/1000)^a; t < 1000"}, "would move the model's support"),
    ],
)
def test_data_that_cannot_give_a_relation_get_one_line(text, covariates, options, phrase):
    with pytest.raises(wgjax.InputError, match=re.escape(phrase)) as error:
        wgjax.analyze(read(text, covariates), **{"model": "weibull"} | options)
    assert "\n" not in str(error.value)


STUDY = {"replications": 1, "model": "weibull", "covariates": ["log(kv)"], "at": {"kv": 10}}
STUDY |= {"truth": {"alpha": 1, "beta": 1, "log(kv)": [-2, -3]}}
STUDY["levels"] = [{"kv": 20, "plan": "0*4, 5"}, {"kv": 30, "plan": "timed(n=9, at=1)"}]


def test_a_study_with_levels_is_stored_as_it_is_read():
    spec = read_spec(STUDY)
    assert [cell.label for cell in spec.cells] == ["kv=20: 0*4, 5; kv=30: timed(n=9, at=1)"] * 2
    assert read_spec(spec.to_mapping()) == spec


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"plans": ["0*9"]}, "either plans"),
        ({"at": {}}, "lacks at"),
        ({"truth": {"alpha": 1, "beta": 1}}, "truth.log(kv)"),
        ({"covariates": ["log(kv)", "kv"]}, "collinear"),
        ({"levels": STUDY["levels"][:1]}, "2 to 24 levels"),
        ({"levels": [{"kv": 20}, {"kv": 30}]}, "every level needs a plan"),
    ],
)
def test_an_unclear_accelerated_study_is_refused(changes, phrase):
    with pytest.raises(wgjax.InputError, match=re.escape(phrase)):
        read_spec(STUDY | changes)
