"""Files that must be read as they are meant, or refused with advice that works."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

import wgjax
from tests.reading_support import CENSORED, STATUS, TIMES, advice, read, table, units
from tests.support import DATA, command
from wgjax import InputError

FAULTS = DATA / "faults"
ENDS = {"lower_column": "Start", "upper_column": "End"}


def height(name, **options):
    return wgjax.analyze(FAULTS / name, "weibull", methods="wald", **options).fit.log_likelihood


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("left_with_equal_ends.csv", {}, -57.63433),
        ("upper_code_for_survivor.csv", {}, -57.63433),
        ("star_for_open_end.csv", ENDS, -57.63433),
        ("aligned_with_tabs.txt", {}, -117.3008),
        ("number_in_group.csv", {"covariates": "arrhenius(Celsius)"}, -240.70612),
        ("missing_covariate.csv", {"covariates": "load", "drop_missing": True}, -128.48078),
    ],
)
def test_the_weibull_reaches_the_height_of_the_sample_that_was_meant(name, options, expected):
    assert height(name, **options) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "wanted", "expected"),
    [
        ("start_end_intervals.csv", ["lower_column", "upper_column"], -57.63433),
        ("min_max_intervals.csv", ["lower_column", "upper_column"], -27.7859),
        ("star_for_open_end.csv", ["lower_column", "upper_column"], -57.63433),
        ("n_events_beside_status.csv", ["count_column"], -117.3008),
        ("left_truncation_name.csv", ["entry_column"], -144.90643),
    ],
)
def test_the_advice_of_a_refusal_leads_to_that_sample(name, wanted, expected):
    message, offered = advice(FAULTS / name)
    assert all(f"{each}=" in message for each in wanted)
    # Where the reader cannot tell which is which, the user names the columns in their order.
    chosen = {each: dict(offered).get(each, place) for place, each in enumerate(wanted, 1)}
    assert height(name, **chosen) == pytest.approx(expected, abs=1e-4)


def test_an_age_at_entry_can_be_a_covariate_too():
    path = FAULTS / "entry_as_covariate.csv"
    for options in ({}, {"entry_column": "entry"}):
        sample = read(path, covariates="entry", **options)
        assert np.array_equal(sample.entry, sample.covariates["entry"]) and sample.entry.any()
    assert read(path, covariates="entry", ignore_column="entry").entry is None
    follow_up = table("time,status,age_at_entry", TIMES, STATUS, range(50, 58))
    assert read(follow_up, covariates="age_at_entry").entry is None
    unsure = table("time,status,entered at", TIMES, STATUS, range(2, 10))
    assert {"entry_column", "ignore_column"} <= dict(
        advice(unsure, covariates="entered at")[1]
    ).keys()


@pytest.mark.parametrize("header", ["Number in Group", "N in lot", "No. in batch", "Group size"])
def test_a_count_of_units_is_never_taken_for_a_condition(header):
    content, counts = table(f"time,status,{header}", TIMES, STATUS, [1, 9] * 4), [1, 9] * 4
    try:
        found = units(content)
    except InputError:
        found = units(content, count_column=dict(advice(content)[1])["count_column"])
    assert sum(found.values()) == sum(counts)


@pytest.mark.parametrize(
    "content",
    [
        FAULTS / "right_truncation.csv",
        *(
            table(f"time,{x}", TIMES, [500] * 8)
            for x in ("rtrunc", "Right truncation", "upper_trunc")
        ),
        table("x,tl,tr", TIMES, [0] * 8, [500] * 8),
    ],
)
def test_right_truncation_is_refused_by_name(content):
    with pytest.raises(InputError, match="right truncation"):
        read(content)


@pytest.mark.parametrize("mark", [".", "*", "NA", ""])
def test_a_missing_group_is_refused_or_dropped_and_counted(mark):
    content = table("time,status,lot", TIMES, STATUS, ["A", "B", mark, "A", "B", "A", mark, "B"])
    with pytest.raises(InputError, match=r"row 3 .* is missing.*drop_missing=True"):
        read(content, covariates="lot")
    sample = read(content, covariates="lot", drop_missing=True)
    assert sorted(sample.times) == [14, 39, 118, 175, 260, 497] and list(sample.covariates) == [
        "lot[B]"
    ]
    assert "2 of the 8 rows were dropped" in sample.source.warnings[0]


def test_the_command_follows_its_own_advice_on_a_missing_covariate():
    arguments = (
        "fit",
        FAULTS / "missing_covariate.csv",
        "--covariates",
        "load",
        "--model",
        "weibull",
    )
    flag = command(*arguments).stderr.split()[-1]
    assert "rows were dropped" in command(*arguments, flag, "--methods", "wald").stdout


def test_a_product_without_its_main_effects_is_announced():
    def notes(*terms):
        return " ".join(read(FAULTS / "star_term.csv", covariates=terms).source.warnings)

    assert "no main effect of air or metal" in notes("metal*air")
    assert "no main effect of air." in notes("metal", "metal*air")
    assert "main effect" not in notes("metal", "air", "metal*air")


@pytest.mark.parametrize("code", ["*", ".", 0, -1])
def test_codes_for_an_open_upper_end(code):
    sample = read(table("lower,upper", [0, 5, 9, 9, 9], [5, 9, code, code, code]))
    assert (sample.failed.sum(), sample.censored[sample.times == 9].sum()) == (2, 3)


def test_an_empty_cell_between_tabs_is_still_a_cell():
    failures, survivors = (
        [x if y == z else "" for x, y in zip(TIMES, STATUS, strict=True)] for z in (1, 0)
    )
    content = table(
        "unit\tfailure time\tsuspension time\tlot",
        "abcdefgh",
        failures,
        survivors,
        "A" * 8,
        between="\t",
    )
    assert units(content, ignore_column="unit, lot") == CENSORED


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("style", ["h:mm:ss", "[h]:mm:ss"])
def test_durations_in_a_workbook_of_either_epoch(epoch, style):
    book = openpyxl.Workbook()
    book.epoch, hours = epoch, [*TIMES[:-1], 2000]
    book.active.append(["time", "status"])
    for row, (time, status) in enumerate(zip(hours, STATUS, strict=True), 2):
        book.active.append([datetime.timedelta(hours=time) / datetime.timedelta(days=1), status])
        book.active.cell(row, 1).number_format = style
    book.save(buffer := io.BytesIO())
    assert read(buffer.getvalue()).times == pytest.approx(hours)


def test_ignored_columns_may_be_listed_with_commas_unless_a_name_has_one():
    content = table('time,status,A,B,"C,D"', TIMES, STATUS, *[[3, 1, 4, 1, 5, 9, 2, 6]] * 3)
    assert units(content, ignore_column=["A,B", "C,D"]) == CENSORED
