"""Files that the reader asks about. Following its advice gives the right sample."""

import shlex

import numpy as np
import pytest

import wgjax
from tests.reading_support import (
    AT_RISK,
    CENSORED,
    COMPLETE,
    COUNTED,
    FAILURES,
    PLANNED,
    REMOVED,
    STATUS,
    SUSPENSIONS,
    TIMES,
    advice,
    either,
    read,
    table,
    tally,
    units,
)
from tests.support import assert_one_line_error, command
from wgjax import InputError

AGES = [30, 37, 33, 40, 36, 32, 39, 35]
MODES = ["Seal", "Censored", "Seal", "Shaft", "Censored", "Shaft", "Censored", "Shaft"]
CLOCK = 44000 + 9 * np.arange(8)
R_STATUS = table("time,status", TIMES, either(2, 1))

# The sample, the file, words of the refusal, and the answer. ... marks what it cannot suggest.
QUESTIONS = {
    "1/2": (CENSORED, R_STATUS, "In R, 2 = failed", {"failed_values": 2}),
    "1/2 the other way": (
        CENSORED,
        table("time,cens", TIMES, either(1, 2)),
        "'cens' (1, 2)",
        {"status_column": "cens", "failed_values": (1,)},
    ),
    "an unknown word": (
        CENSORED,
        table("Hours,Status", TIMES, either("Failed", "Unharmed")),
        "'Unharmed'",
        {"status_column": "Status", "censored_values": ("Unharmed",)},
    ),
    "unknown words and header": (
        CENSORED,
        table("Hours,Tulos", TIMES, either("rikki", "ehjä")),
        "'Tulos' (rikki, ehjä)",
        {"status_column": "Tulos", "failed_values": ("rikki",)},
    ),
    "modes": (
        CENSORED,
        table("Cycles,Mode", TIMES, MODES),
        "'Mode' (Seal, Censored, Shaft)",
        {"status_column": "Mode", "censored_values": "Censored"},
    ),
    "comments": (
        CENSORED,
        table("Hours,Comment", TIMES, either("", "Still running")),
        "'Comment'",
        {"status_column": "Comment", "censored_values": "Still running"},
    ),
    "crosses": (
        CENSORED,
        table("Hours,Failed", TIMES, either("x", "")),
        "'Failed'",
        {"status_column": "Failed", "failed_values": ("x",)},
    ),
    "survivors in a lot column": (
        CENSORED,
        table("Hours,Lot", TIMES, either("L1", "L1 suspended")),
        "'Lot'",
        {"status_column": "Lot", "censored_values": "L1 suspended"},
    ),
    "a reversed status": (
        CENSORED,
        table("time,status,note", TIMES, either(0, 1), either("", "censored")),
        "contradicts",
        {"status_column": "note", "censored_values": "censored"},
    ),
    "a censor code": (
        CENSORED,
        table("event time,censor code", TIMES, either(0, 1)),
        "'censor code'",
        {"censored_column": "censor code"},
    ),
    "an age": (
        CENSORED,
        table("Age (years),Operating hours,Status", AGES, TIMES, STATUS),
        "'Operating hours'",
        {"time_column": ("Operating hours",)},
    ),
    "an age and an unknown time": (
        CENSORED,
        table("Age,Käyttö,Status", AGES, TIMES, STATUS),
        "'Käyttö'",
        {"time_column": "Käyttö"},
    ),
    "unknown counts": (
        tally(TIMES, np.multiply(STATUS, FAILURES), np.multiply(either(0, 1), FAILURES)),
        table("time,status,kpl", TIMES, STATUS, FAILURES),
        "'kpl' (2, 1, 3, 4)",
        {"count_column": "kpl"},
    ),
    "weights": (
        tally(TIMES, FAILURES, [0] * 8),
        table("time,weight", TIMES, FAILURES),
        "'weight'",
        {"count_column": "weight"},
    ),
    "unknown survivors": (
        COUNTED,
        table("Hours,Failures,Ehjät", TIMES, FAILURES, SUSPENSIONS),
        "'Ehjät'",
        {"censored_column": "Ehjät"},
    ),
    "unknown failures": (
        COUNTED,
        table("Hours,Viat,Suspended", TIMES, FAILURES, SUSPENSIONS),
        "counts units",
        {"failures_column": ("Viat",)},
    ),
    "an unknown number at risk": (
        COUNTED,
        table("Hours,Jäljellä,Failures", TIMES, AT_RISK, FAILURES),
        "'Jäljellä'",
        {"at_risk_column": "Jäljellä"},
    ),
    "a quantity at risk": (
        COUNTED,
        table("Hours,Quantity,Failures", TIMES, AT_RISK, FAILURES),
        "not the total",
        {"at_risk_column": "Quantity"},
    ),
    "survivors still on test": (
        COUNTED,
        table("Hours,Failures,Survivors", TIMES, FAILURES, np.subtract(AT_RISK, FAILURES)),
        "still on it",
        {"at_risk_column": "Survivors"},
    ),
    "unknown lists": (
        CENSORED,
        "Viat,Ehjät\n14,39\n62,175\n118,341\n260,\n497,",
        "'Viat'",
        {"time_column": ("Viat",), "censored_times_column": ("Ehjät",)},
    ),
    "unknown headers": (
        PLANNED,
        table("V1,V2", TIMES, REMOVED),
        "'V2' (0, 2, 1, 3, ...)",
        {"time_column": ("V1",), "removed_column": ("V2",)},
    ),
    "serial dates": (
        CENSORED,
        table("Start time,Failure time,Status", CLOCK, CLOCK + TIMES, STATUS),
        "'Start time'",
        {"start_column": "Start time"},
    ),
    "inspection times": (
        CENSORED,
        table("Inspection time,Status", TIMES, either("F", "S")),
        "interval-censored",
        {"time_column": "Inspection time"},
    ),
    "an unknown label": (
        COMPLETE,
        table("Hours,Erä", TIMES, either("etelä", "pohjoinen")),
        "'Erä'",
        {"ignore_column": "Erä"},
    ),
    "a name with its unit": (
        tally(np.add(TIMES, 0.5), [1] * 8, [0] * 8),
        table("Время, ч", TIMES, [5] * 8),
        "one number",
        {"delimiter": "none"},
    ),
    "two unknown words": (
        COMPLETE,
        table("Kesto Kuorma", TIMES, either(200, 250), between=" "),
        "one number",
        {"delimiter": "space", "time_column": ("Kesto",)},
    ),
    "a stale mean": (
        COMPLETE,
        table("Unit,Hours", [*range(1, 8), "Mean"], TIMES),
        "labelled as a summary",
        {"ignore_column": 1},
    ),
    "a note of survivors": (
        COMPLETE,
        table("Hours", TIMES, foot="Note: the spares are still running"),
        "outside the table",
        {"n": 8},
    ),
    "a censored sample's title": (
        PLANNED,
        "A progressively censored sample\n" + str(TIMES)[1:-1],
        "outside the table",
        {"plan": (*REMOVED,)},
    ),
    "a stated n": (
        PLANNED,
        "# n = 18\n" + str(TIMES)[1:-1],
        "outside the table",
        {"plan": (*REMOVED,)},
    ),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_advice_leads_to_the_sample(name):
    expected, content, cause, answer = QUESTIONS[name]
    message, offered = advice(content)
    assert cause in message and "--" not in message
    assert any(f"{argument}=" in message for argument in answer)
    # A tuple is a value that only the user knows; every other one was offered.
    assert all(pair in offered for pair in answer.items() if not isinstance(pair[1], tuple))
    own = {
        name: value[0] if isinstance(value, tuple) and len(value) == 1 else value
        for name, value in answer.items()
    }
    assert units(content, **own) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("Alku,time,status", np.array(TIMES) / 2.1, TIMES, STATUS), "'Alku'"),
        (
            table("time,n.risk,n.event,n.censor", TIMES, np.add(AT_RISK, 1), FAILURES, SUSPENSIONS),
            "is 7, but",
        ),
        (table("time,status,weight", TIMES, STATUS, [0.5, 1.5] * 4), "whole counts"),
        (table("Failure time,Censoring time", TIMES, TIMES[::-1]), "each unit's own limit"),
        (table("time,status", TIMES, STATUS, foot="\nSuspended,12"), "'Suspended 12'"),
        ("14 39 62 118 175 260 341 497\n1 1 1 1 1 1 1 1", "rows of numbers have no labels"),
        ("0.1 0.3 0.6 0.9\n1 1 2 3", "rows of numbers have no labels"),
        ("1.5 6.2 11.8 26.1\n3.9 17.5 34.1 49.7", "rows of numbers have no labels"),
        (table("Hours,Failure date", TIMES, either("2020-01-01", "")), "for some units only"),
        (table("Hours,Level", TIMES, either("F", "S")), "could be a status"),
        (table("time,status,No. of specimens", TIMES, STATUS, range(9, 1, -1)), "count units"),
        (table("Unit,Hours", [1, 2, "Total", 3, 4], [14, 39, 53, 62, 118]), "'Total' at row 3"),
        (table("Hours", TIMES, foot="N/A"), "row 9.*not a number"),
        (table("time,status", TIMES, STATUS, foot=",still running"), "row 9.*empty"),
        ("Failures,Suspensions\n14,39\n,175\n118,341\n260,", "row 2.*missing from the list"),
        (table("Hours", TIMES, foot="188.25\n163.2"), "mean of those above"),
        (table("Unit,Hours", range(1, 9), ["n/a", *TIMES[1:]], foot="Mean,188.25"), "row 1.*'n/a'"),
        ("14 62 118 260 497\n39 175 341", "rows of numbers have no labels"),
        ("14 39 62 118\n1 1 2 1\n175 260 341 497\n1 3 1 1\n520 600\n1 4", "2 cells where 4"),
        (table("", range(101, 109), TIMES, [150, 170] * 4, [3.1, 3.3] * 4), "no header"),
        ("time 14 39 62 118\nfailures 2 1 3 1\nsuspensions 2 1", "block 1"),
        (table("time,status", TIMES, either("Failed", "Failed (suspended)")), "cannot tell"),
        ("Lives of the seals\n101 102 103\n104 105 106\n107", "could be one number"),
        ("1 400 3 900 6 200 11 800", "thousands"),
        ("14 1, 39 2, 62 1", "pairs"),
        ("x 14 39 62\nR 0 2\nx 118 175\nR 0 1 0", "block 1"),
        ("time,R,time,R\n14,0,20,1\n39,2,25,0\n62,0,70,1", "different samples"),
        ("[1] 14 39 62\n[7] 341 497", r"\[4\] should"),
        ("   time  status\n0    14       1\n..  ...     ...\n7   497       1", "leaves rows out"),
        ("14,1\n39,0\ntime,status\n62,1\n118,1", "above the header"),
        ("Start,End\n01/02/2023,03/04/2023\n02/02/2023,05/06/2023", "YYYY-MM-DD"),
        (
            "Start,End\n2023-01-02,2023-03-04\n2023-01-05,\n2023-01-05,2023-04-01",
            "row 2.*still running",
        ),
        ("Date,Time\n2023-01-02,08:15:00\n2023-01-05,14:30:00", "which column"),
        ("Hours\n900\n140\n1700\n420\n790", "mean of those above"),
        ("time\n14\n\u221239\n62", "row 2.*not -39"),
    ],
    ids=lambda value: value if len(value) < 32 and "\n" not in value else "",
)
def test_refusals_name_their_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"status_column": "status"}, "1/2"),
        ({"censored_column": "status"}, "1/2"),
        ({"failed_values": 3}, "status_column="),
        ({"status_column": 2, "failed_values": "2,3"}, "'3' is not among"),
        ({"failed_values": 2, "censored_values": 2}, "both"),
    ],
)
def test_naming_a_column_does_not_settle_its_coding(options, cause):
    with pytest.raises(InputError, match=cause):
        read(R_STATUS, **options)


@pytest.mark.parametrize(
    ("cells", "coding"),
    [
        (either("A-", "A+"), {"failed_values": "a-"}),
        (either("seal", "ran on, unharmed"), {"censored_values": "ran on, unharmed"}),
        (either("2.0", "1.0"), {"failed_values": [2, 3], "censored_values": 1}),
        (either("x", ""), {"censored_values": "blank"}),
    ],
)
def test_values_are_named_as_they_are_spelt(cells, coding):
    assert units(table("time;result", TIMES, cells, between=";"), **coding) == CENSORED


def test_the_command_advises_in_flags_and_python_in_arguments():
    content, quick = QUESTIONS["comments"][1], ("--methods", "wald")
    refusal = command("fit", "-", *quick, input=content)
    flags = "--status-column Comment", "--censored-values 'Still running'"
    assert_one_line_error(refusal, *flags)
    followed = command("fit", "-", *quick, *shlex.split(" ".join(flags)), input=content)
    assert followed.stdout.startswith("Read 8 units: 5 failures, 3 withdrawn")
    with pytest.raises(InputError, match="failed_values=2"):
        wgjax.analyze(R_STATUS.encode())
    with pytest.raises(InputError, match="give future="):
        wgjax.predict(TIMES)
