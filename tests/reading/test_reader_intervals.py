"""Files with intervals, inspections and late entry, and files beside a plan with time limits."""

import collections
import contextlib
import random

import numpy as np
import pytest
from scipy import stats

import wgjax
from tests.reading.test_reader_property import made_up
from tests.reading_support import (
    AT_RISK,
    FAILURES,
    STATUS,
    SUSPENSIONS,
    TIMES,
    advice,
    either,
    read,
    table,
)
from tests.reference.intervals import rows_of
from wgjax import InputError
from wgjax._tasks.simulate import as_csv, simulate_test

INF = np.inf
EARLIER, ENTRIES = [0, *TIMES[:-1]], [0, 19, 31, 59, 0, 130, 170, 248]
UPPER = [time if failed else INF for time, failed in zip(TIMES, STATUS, strict=True)]
LOWER = np.where(STATUS, EARLIER, TIMES)


def tally(lower, upper, count=1, entry=0):
    units = collections.Counter()
    for *row, size in zip(*np.broadcast_arrays(lower, upper, entry, count), strict=True):
        units[tuple(map(float, row))] += size
    return +units


def units(content, **options):
    return tally(*rows_of(read(content, **options)))


BY_UNIT, LATE = tally(LOWER, UPPER), tally(TIMES, UPPER, entry=ENTRIES)
REPEATED = tally(EARLIER, TIMES, FAILURES) + tally(TIMES, INF, SUSPENSIONS)
ONCE = tally(0, TIMES, FAILURES) + tally(TIMES, INF, np.subtract(20, FAILURES))
LEFT = tally(np.multiply(TIMES, STATUS), TIMES)
RANGES = [f"{lower}-{upper}" for lower, upper in zip(EARLIER, TIMES, strict=True)]


def ends(missing, nothing=0):
    return [each or nothing for each in LOWER], [missing if each == INF else each for each in UPPER]


READ = {
    "lower and upper": (BY_UNIT, table("lower,upper", *ends("inf"))),
    "R's interval2": (BY_UNIT, table("time1,time2", *ends("NA", "NA"))),
    "with units": (BY_UNIT, table("Lower bound (h);Upper bound (h)", *ends(""), between=";")),
    "L and R": (BY_UNIT, table("L,R", *ends("Inf"))),
    "with a status": (BY_UNIT, table("left,right,status", *ends(""), STATUS)),
    "a dict": (BY_UNIT, dict(zip(("lower", "upper"), ends(None), strict=True))),
    "SciPy": (BY_UNIT, stats.CensoredData.interval_censored(*ends(INF, -INF))),
    "last inspected": (
        BY_UNIT,
        table("Last Inspected,State,State End Time", EARLIER, either("F", "S"), TIMES),
    ),
    "a life table": (
        REPEATED,
        table("from,to,failures,withdrawn", EARLIER, TIMES, FAILURES, SUSPENSIONS),
    ),
    "ranges": (REPEATED, table("Interval,Failed,Suspended", RANGES, FAILURES, SUSPENSIONS)),
    "readouts": (REPEATED, table("Inspection time,Failed,Suspended", TIMES, FAILURES, SUSPENSIONS)),
    "readouts at risk": (REPEATED, table("Readout (h),At risk,Failures", TIMES, AT_RISK, FAILURES)),
    "the same units again": (
        REPEATED,
        table("Hours,Inspected,Failed,Removed", TIMES, AT_RISK, FAILURES, SUSPENSIONS),
    ),
    "other units each time": (
        ONCE,
        table("Hours,Number inspected,Failed", TIMES, [20] * 8, FAILURES),
    ),
    "left in words": (LEFT, table("time,status", TIMES, either("exact", "left"))),
    "left by a sign": (
        LEFT,
        table("time", [f"{'<' * (1 - each)}{t}" for t, each in zip(TIMES, STATUS, strict=True)]),
    ),
    "entry": (LATE, table("entry,time,status", ENTRIES, TIMES, STATUS)),
    "a counting process": (LATE, table("tstart,tstop,event", ENTRIES, TIMES, STATUS)),
    "entry and intervals": (
        tally(np.maximum(LOWER, ENTRIES), UPPER, FAILURES, ENTRIES),
        table("lower,upper,count,entry", *ends("inf"), FAILURES, ENTRIES),
    ),
    "lifelines' entrants": (
        tally([5, 7, 9, 9], [5, INF, 9, INF], [2, 1, 1, 1], [0, 0, 2, 2]),
        "event_at,removed,observed,censored,entrance,at_risk\n"
        "0,0,0,0,3,3\n2,0,0,0,2,5\n5,2,2,0,0,5\n7,1,0,1,0,3\n9,2,1,1,0,2",
    ),
}


@pytest.mark.parametrize("name", READ)
def test_layouts(name):
    expected, content = READ[name]
    assert units(content) == expected


ASKED = {
    "an entry or a clock": (
        LATE,
        table("Entry time,Exit time,status", ENTRIES, TIMES, STATUS),
        {"entry_column": "Entry time"},
    ),
    "two times and a status": (
        LATE,
        table("time1,time2,status", ENTRIES, TIMES, STATUS),
        {"entry_column": "time1", "time_column": "time2"},
    ),
    "the same as inspections": (
        BY_UNIT,
        table("time1,time2,status", EARLIER, TIMES, STATUS),
        {"last_inspected_column": "time1", "time_column": "time2"},
    ),
    "left, or left the test": (
        LEFT,
        table("time,status", TIMES, either("failed", "left")),
        {"left_censored_values": "left"},
    ),
    "fewer each time": (
        REPEATED,
        table("Hours,Inspected,Failed", TIMES, AT_RISK, FAILURES),
        {"inspections": "repeated"},
    ),
    "not failed": (
        ONCE,
        table("Inspection time,Failed,Not failed", TIMES, FAILURES, np.subtract(20, FAILURES)),
        {"inspections": "once"},
    ),
    "perhaps running totals": (
        tally(0, TIMES, sorted(FAILURES)) + tally(TIMES, INF, 20 - np.sort(FAILURES)),
        table("Hours,Inspected,Failed", TIMES, [20] * 8, sorted(FAILURES)),
        {"inspections": "once"},
    ),
    "a count of unknown units": (
        ONCE,
        table("Hours,n,Failed", TIMES, [20] * 8, FAILURES),
        {"inspected_column": "n"},
    ),
    "R as an upper end": (
        tally([1, 2], [4, 3]),
        "L,R\n1,4\n2,3",
        {"lower_column": "L", "upper_column": "R"},
    ),
    "R as removals": (
        tally([1, 2], [1, 2]) + tally([1, 2], INF, [4, 3]),
        "L,R\n1,4\n2,3",
        {"removed_column": "R"},
    ),
    "classes with gaps": (
        tally([0, 10, 20], [9, 19, 29]),
        "lower,upper\n0,9\n10,19\n20,29",
        {"lower_column": "lower"},
    ),
}


@pytest.mark.parametrize("name", ASKED)
def test_the_advice_leads_to_the_sample(name):
    expected, content, answer = ASKED[name]
    assert set(answer.items()) <= set(advice(content)[1])
    assert units(content, **answer) == expected


def random_table(rng):
    """Rows with intervals and entries, in any order of columns, some under made-up headers."""
    size, step = rng.randint(4, 14), rng.choice([0.25, 1, 7, 250])
    lower = np.array([step * rng.randint(0, 9) for _ in range(size)])
    upper = lower + [step * rng.choice([0, 1, 1, 3, INF] if each else [1, 2]) for each in lower]
    count = [rng.choice([1, 1, 2, 17]) for _ in lower] if rng.random() < 0.5 else None
    entry = [each * rng.choice([0, 0.25, 0.5]) for each in lower] if rng.random() < 0.5 else None
    columns = {"lower": lower, "upper": [rng.choice(["", "inf"]) if x == INF else x for x in upper]}
    if rng.random() < 0.4:
        status = np.where(upper < INF, "F", "S")
        columns = {
            "Last inspected": lower,
            "State": status,
            "Hours": np.where(upper < INF, upper, lower),
        }
    columns |= {name: cells for name, cells in (("count", count), ("entry", entry)) if cells}
    columns |= {"Serial": [f"A{row}" for row in range(size)]} if rng.random() < 0.3 else {}
    order = rng.sample(list(columns), len(columns))
    # Under another name, nothing tells an entry from a covariate.
    header = ",".join(made_up(rng) if rng.random() < 0.25 and x != "entry" else x for x in order)
    return table(header, *map(columns.get, order)), tally(lower, upper, count or 1, entry or 0)


def test_random_tables_are_read_right_or_refused():
    rng, answered = random.Random(0), 0
    for _ in range(1500):
        content, expected = random_table(rng)
        with contextlib.suppress(InputError):
            assert units(content) == expected, content
            answered += 1
    assert answered > 400


def test_dates_of_entry_and_inspection_count_from_the_start():
    content = (
        "Built,Bought,Fine on,End,Status\n2020-01-01,2020-01-11,2020-01-21,2020-01-31,F\n"
        "2020-01-02,2020-01-02,,2020-01-22,S"
    )
    roles = dict(
        zip(
            ("start_column", "entry_column", "last_inspected_column", "time_column"),
            range(1, 5),
            strict=True,
        )
    )
    assert units(content, **roles) == tally([20, 20], [30, INF], entry=[10, 0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("lower,upper\n1,2\n5,3", r"row 2 \(line 3\): the lower end 5 is above the upper end 3"),
        ("entry,time,status\n0,5,1\n8,7,0", "row 2.*entry at age 8 is after the exit at 7"),
        ("entry,time,status\n0,5,1\n,7,0\n3,9,1", "row 2.*entry age is empty"),
        ("lower,upper,count\n1,2,5\n,,3\n2,4,1", "row 2.*both ends"),
        ("lower,upper,status\n1,2,1\n2,5,0", "row 2.*a survivor has an upper end"),
        ("lower,upper,status\n1,2,1\n2,,1", "row 2.*a failure has no upper end"),
        ("Last inspected,State,Time\n0,F,14\n,F,39", "row 2.*last inspection.*empty"),
        ("Hours,Inspected,Failed\n1,5,0\n2,9,12", "row 2.*more units than 'Inspected'"),
        ("time,status\n1,interval\n2,exact", "row 1.*needs its lower end"),
        ("Hours,Count\n0-9,2\n10-19,1", "leave gaps"),
        ("Inspection time,Status\n10,F\n20,S\n30,F", "inspections='once'"),
        ("time,n.risk,n.event\n1,5,1\n2,9,1", "late entry"),
        (
            "time,failures,censored,entrance\n0,0,0,2\n1,3,0,0\n2,0,1,2",
            "row 2.*2 units had entered",
        ),
        ("time,status,right truncation\n1,1,5\n2,1,8\n3,0,6", "'right truncation'"),
    ],
)
def test_refusals_name_their_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


HYBRID, INSPECTED = "3, 0, 2, 0*4, 7, stop_by=75", "inspected(n=20, at=[25, 50, 75], share=0.25)"
STOPPED = tally([10, 20, 50], [10, 20, 50]) + tally([10, 50, 75], INF, [3, 2, 12])
COUNTED = tally([0, 50], [25, 75], [3, 2]) + tally([25, 50, 75], INF, [4, 3, 8])


@pytest.mark.parametrize(
    ("expected", "plan", "content"),
    [
        (STOPPED, HYBRID, "50 10 20"),
        (STOPPED, wgjax.Plan.parse(HYBRID), "time,removed\n10,3\n20,0\n50,2"),
        (STOPPED, HYBRID, "time,status,count\n10,1,1\n10,0,3\n20,1,1\n50,1,1\n50,0,2\n75,0,12"),
        (COUNTED, INSPECTED, "Inspection time,Failures\n25,3\n75,2"),
        (COUNTED, INSPECTED, "lower,upper,count\n0,25,3\n50,75,2"),
        (COUNTED, INSPECTED, "Hours,Inspected,Failed\n25,20,3\n50,13,0\n75,10,2"),
    ],
)
def test_a_plan_supplies_the_withdrawals_or_agrees_with_them(expected, plan, content):
    assert units(content, plan=plan, n=20) == expected
    assert str(read(content, plan=plan).plan) == str(wgjax.Plan.parse(str(plan)))


@pytest.mark.parametrize(
    ("plan", "content", "cause"),
    [
        (HYBRID, "time\n80\n10\n20", r"row 1 \(line 2\): the failure at 80"),
        (HYBRID, "time,removed\n10,3\n20,0\n50,14", "row 3.*withdraw 14 at 50.*withdraws 2"),
        (HYBRID, "time,status,count\n10,1,1\n10,0,3\n70,0,16", "row 3.*withdraw 16 at 70"),
        (HYBRID, "time,status,count\n10,1,1\n10,0,3", "row 2.*withdraw 0 at 75.*withdraws 16"),
        (HYBRID, "lower,upper\n0,10\n20,20", r"row 1.*\(0, 10\] contradicts"),
        (HYBRID, "entry,time\n0,10\n5,20", "row 2.*entered late"),
        (INSPECTED, "lower,upper,count\n0,25,3\n25,75,2", r"row 2.*\(25, 75\] contradicts"),
        (INSPECTED, "time,failures\n25,18\n50,3", "row 2.*fewer were left"),
        ("0*2", "lower,upper\n0,10\n10,20", r"inspected\(...\)"),
    ],
)
def test_a_contradiction_of_the_plan_names_its_row(plan, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, plan=plan)


@pytest.mark.parametrize(("plan", "k"), [(HYBRID, 1), (HYBRID, 2), (INSPECTED, 1), (INSPECTED, 3)])
def test_a_simulated_test_is_read_back(plan, k):
    sample = simulate_test({"alpha": 1.5, "beta": 0.007, "p": 0.2}, "wg", plan, k, None, 3)
    again = read(as_csv(sample), plan=plan, k=k)
    assert tally(*rows_of(again)) == tally(*rows_of(sample)) and again.plan == sample.plan
    assert k > 1 or units(as_csv(sample)) == tally(*rows_of(sample))
