"""The column of causes, as people lay it out."""

import io

import numpy as np
import pytest

import wgjax
from tests.support import command
from wgjax import InputError
from wgjax._tasks.samples import failures_by_cause


def read(text, **options):
    return wgjax.read_sample(io.StringIO(text.replace(" ", "\n")), **options)


def causes_by_time(sample):
    return {
        name[6:]: dict(zip(sample.times[own > 0], (own * sample.failed)[own > 0], strict=True))
        for name, own in sample._columns.items()
    }


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,status,mode 9,0, 5,1,B 2,1,A 7,1,? 3,1,A", {}),
        ("time,status,mode 9,S,none 5,F,B 2,F,A 7,F, 3,F,A", {}),
        ("time,mode 9,censored 5,B 2,A 7,unknown 3,A", {}),
        ("time,mode 9,0 5,B 2,A 7,unknown 3,A", {"censored_values": 0}),
        ("time,mode 9, 5,B 2,A 7,unknown 3,A", {"censored_values": "blank"}),
        ("time,removed,mode 5,0,B 2,1,A 7,0,NA 3,0,A", {}),
        ("time,mode 5,B 2,A 7,unknown 3,A", {"plan": "0*3, 1"}),
        ("time,mode 5,B 2,A 7,unknown 3,A", {"plan": "timed(n=5, at=8)"}),
        ("time,mode 5,B 2,A 7,unknown 3,A", {"plan": "inspected(n=5, at=[2, 3, 5, 7])"}),
        ("lower,upper,mode 9,,- 4,5,B 1,2,A 6,7,unknown 2,3,A", {}),
        ("time,removed,mode,volts 5,0,B,1 2,1,A,2 7,0,,2 3,0,A,1", {"covariates": "volts"}),
    ],
)
def test_layouts(text, options):
    sample = read(text, cause_column="mode", **options)
    assert causes_by_time(sample) == {"A": {2: 1, 3: 1}, "B": {5: 1}}
    assert failures_by_cause(sample)["unknown"] == 1 and sample.censored.sum() == 1
    assert sample.source.columns["cause"] == "mode"


def test_counted_and_tied_failures_keep_their_causes():
    text = "time,count,mode 2,3,1 2,1,2 4,2,2"
    for options in ({}, {"plan": "inspected(n=9, at=[2, 4])"}):
        assert failures_by_cause(read(text, cause_column="mode", **options)) == {"1": 3, "2": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,mode 9, 5,B 2,A", "failure or a survivor.*censored_values='blank'"),
        ("time,mode 9,0 5,1 2,2", "failure or a survivor.*censored_values='0'"),
        ("time,status,mode 9,0,A 5,1,B 2,1,A", "row 1.*did not fail has the cause 'A'"),
        ("time,status,mode 9,1,none 5,1,B 2,1,A", "row 1.*a failure has the cause 'none'"),
        ("time,status,mode 9,1,Seal 5,1,seal 2,1,A", "both 'Seal' and 'seal'"),
    ],
)
def test_what_is_unclear_is_asked(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, cause_column="mode")


@pytest.mark.parametrize("causes", [["A"] * 3, ["unknown"] * 3])
def test_one_cause_is_too_few(causes):
    with pytest.raises(InputError, match="two causes or more"):
        wgjax.analyze({"time": [1, 2, 3], "mode": causes}, "weibull", cause_column="mode")


@pytest.mark.parametrize(
    ("text", "options", "is_pooled"),
    [
        ("time,status,cause 9,0, 5,1,B 2,1,A", {}, True),
        ("time,status,Failure_Mode 9,0,0 5,1,1 2,1,2", {}, True),
        ("time,status,part 9,0, 5,1,seal 2,1,shaft 3,1,seal 4,1,seal", {}, True),
        ("time,result 9,ok 5,seal 2,shaft 3,seal 4,seal", {"censored_values": "ok"}, True),
        ("time,status,lot 9,0,x 5,1,x 2,1,y 3,1,x 4,1,y", {}, False),
        ("time,status,cause 9,0, 5,1,A 2,1,A", {}, False),
    ],
)
def test_modes_that_are_pooled_get_a_line_with_the_flag(text, options, is_pooled):
    lines = read(text, **options).source.warnings
    assert any("were pooled" in each and "cause_column=" in each for each in lines) == is_pooled


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["1*10", "0*9, 10, stop_by=0.1", "inspected(n=20, at=[0.1, 0.3])"])
def test_what_simulate_writes_is_read_back(plan):
    model = "a=exponential, b=exponential, unknown=0.3"
    text = command(
        "simulate", "--model", model, "--params", "a.rate=2,b.rate=3", "--plan", plan
    ).stdout
    rows, sample = (
        [x.split(",") for x in text.split()[1:]],
        read(text, cause_column="cause", plan=plan),
    )
    counts = np.array([int(row[2]) if "inspected" in plan else 1 for row in rows])
    for name, count in failures_by_cause(sample).items():
        assert count == counts @ [row[-1] == name for row in rows] > 0
