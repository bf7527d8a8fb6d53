import contextlib
import tracemalloc

import numpy as np
import openpyxl
import pandas
import polars
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reading_support import read
from wgjax import InputError, Plan, read_sample
from wgjax._reading.cells import text

TIMES, REMOVED = [0.19, 2.5, 950.0, 1200.5], [2, 0, 0, 1]
CLEAN = "time,removed\n0.19,2\n2.5,0\n950,0\n1200.5,1\n"
BODY = CLEAN.split("\n", 1)[1]


def assert_is_the_clean_sample(sample):
    assert sample.times.tolist() == TIMES
    assert sample.plan == Plan(REMOVED)


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "tsv": CLEAN.replace(",", "\t"),
    "spaces": "Time (h)   R\n  0.19  2\n2.5 0\n950\t0\n1200.5   1",
    "aligned labels": "Failure time   Units removed\n" + BODY.replace(",", "    "),
    "pipes": CLEAN.replace(",", " | "),
    "markdown": "```\n| time | R |\n|---|--:|\n| 0.19 | 2 |\n|2.5|0|\n|950|0|\n|1200.5|1|\n```",
    "full-width digits": CLEAN.replace("950", "\uff19\uff15\uff10"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": ("Durée (µs);R\n0,19;2\n2,5;0\n950;0\n1\xa0200,5;1\n").encode("cp1252"),
    "cp1251": ("Испытание изоляции на пробой\n" + CLEAN).encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "european thousands": "time;removed\n0,19;2\n2,5;0\n950;0\n1.200,5;1\n",
    "swiss thousands": CLEAN.replace("1200.5", "1'200.5"),
    "exponents": "time,removed\n1.9E-01,2.0\n2.5e0,0\n9.5e+2,0\n1200.5,1\n",
    "blank rows": "\n,\n" + CLEAN.replace("\n2.5", "\n\n,\n2.5") + "\n\n",
    "titles": "Time to breakdown, lab 2\nVoltage,34\n\n" + CLEAN,
    "units row": "time,removed\n(h),\n" + BODY,
    "comments": "# test 7, 2024\n" + CLEAN.replace("950,0", "# paused\n950,0 # odd"),
    "savetxt": "# time removed\n" + BODY.replace(",", " "),
    "extra columns": (
        'Failure,note,TIME,Withdrawn,kV\n1,"a, '
        'b",0.19,2,34\n2,,2.5,0,34\n3,"x\ny",950,0,34\n4,,1200.5,1,34\n'
    ),
    "synonyms": "Hours,No. removed\n" + BODY,
    "symbols": "x_i,R_i\n" + BODY,
    "total row": CLEAN + "Total,3\n",
    "unsorted": "R,time\n1,1200.5\n2,0.19\n0,950\n0,2.5\n",
    "rows for columns": "time,0.19,2.5,950,1200.5\nR,2,0,0,1\n",
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_forms_of_a_plan(form):
    assert_is_the_clean_sample(read(SAME_AS_CLEAN[form]))


@pytest.mark.parametrize(
    "content",
    [
        "0.19,2.5,950,1200.5",
        "0.19, 2.5, 950, 1200.5.\n",
        "[0.19, 2.5, 950, 1200.5]",
        "0,19; 2,5; 950; 1200,5",
        "0,19 2,5 950 1200,5",
        "0.19, 2.5, 950, 1,200.5",
        "0.19, 2.5,\n950, 1200.5",
        "0.19\n2.5\n950\n1200.5",
        "hours\n0,19\n2,5\n950\n1 200,5",
        "Time\n0.19, 2.5, 950, 1200.5",
    ],
)
def test_bare_times(content):
    sample = read(content, plan="{2, 2^0, 1}", n=7)
    assert_is_the_clean_sample(sample)
    assert not sample.source.warnings


def test_bare_times_out_of_order_are_sorted_with_a_warning():
    sample = read("2.5, 0.19, 950, 1200.5", plan=REMOVED)
    assert_is_the_clean_sample(sample)
    assert "out of order" in sample.source.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "time,status,count\n1,1,2\n2,0,5\n3,1,1",
        "Time,Event,Qty\n1,1,2\n2,0,5\n3,1,1",
        "time,censored,qty\n1,0,2\n2,1,5\n3,0,1",
        "time,state,count\n1,F,2\n2,S,5\n3,f,1",
        "time,censored,count\n1,Failed,2\n2,Suspended,5\n3,failure,1",
        "time,failed,count\n1,TRUE,2\n2,FALSE,5\n3,yes,1",
        "time,result,count\n1,failed,2\n2,suspended,5\n3,failed,1",
        "time,event,count\n1,T,2\n2,F,5\n3,T,1",
        "time,failures,suspensions\n1,2,0\n2,0,5\n3,1,0",
        "time,status,censored,count\n1,1,0,2\n2,0,1,5\n3,1,0,1",
    ],
)
def test_forms_of_status(content):
    sample = read(content)
    assert (sample.failed.tolist(), sample.censored.tolist(), sample.plan) == (
        [2, 0, 1],
        [0, 5, 0],
        None,
    )


@pytest.mark.parametrize(
    ("content", "flag", "options", "times", "censored"),
    [
        ("time\n1,234\n2,345", "decimal=", {"decimal": "."}, [1234, 2345], [0, 0]),
        ("time;R\n1.234;0\n2.345;1", "decimal=", {"decimal": ","}, [1234, 2345], [0, 1]),
        ("time\tR\n950\t0\n1.200\t1", "decimal=", {"decimal": ","}, [950, 1200], [0, 1]),
        ("1,5\n2,25", "delimiter=", {"delimiter": "none"}, [1.5, 2.25], [0, 0]),
        (
            "1.5 1\n2.5 0",
            "status_column=",
            {"time_column": 1, "status_column": 2},
            [1.5, 2.5],
            [0, 1],
        ),
        ("time,out\n1,3\n2,0", "removed_column=", {"removed_column": "OUT"}, [1, 2], [3, 0]),
        ("time,rig\n1,1\n2,0", "ignore_column=", {"ignore_column": "rig"}, [1, 2], [0, 0]),
        ("time,cens\n1,1\n2,0", "censored_column=", {"censored_column": "cens"}, [1, 2], [1, 0]),
        (
            "time,status (1=censored)\n1,1\n2,0",
            "censored_column=",
            {"censored_column": 2},
            [1, 2],
            [1, 0],
        ),
        (
            "time,censored\n1,3\n2,0",
            "removed_column=",
            {"removed_column": "censored"},
            [1, 2],
            [3, 0],
        ),
        (
            "hours,cycles\n1.5,30\n2.5,70",
            "time_column=",
            {"time_column": "cycles"},
            [30, 70],
            [0, 0],
        ),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(content, flag, options, times, censored):
    with pytest.raises(InputError, match=flag):
        read(content)
    sample = read(content, **options)
    assert (sample.times.tolist(), sample.censored.tolist()) == (times, censored)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (CLEAN.replace("2.5", "0"), {}, r"row 2 \(line 3\).*above 0"),
        (CLEAN.replace("2.5", "-2.5"), {}, "row 2"),
        (CLEAN.replace("2.5", "nan"), {}, "row 2"),
        (CLEAN.replace("2.5", "inf"), {}, "row 2"),
        (CLEAN.replace("2.5", ""), {}, "row 2.*empty"),
        (CLEAN.replace("2.5", "#N/A"), {}, "row 2.*not a number"),
        (CLEAN.replace("2.5", "2,5"), {}, "row 2.*3 cells"),
        (CLEAN.replace("2.5,0", "2.5,0.5"), {}, "row 2.*whole"),
        (CLEAN.replace("2.5,0", "2.5,-1"), {}, "row 2.*whole"),
        ("O.19\n2.5x\n3", {}, "not a number"),
        ("time,removed\n1,\n2,", {}, "row 1.*removal is empty"),
        ("time,status\n1,1\n2,2", {}, "row 2"),
        ("time,status,censored\n1,1,1\n2,0,0", {}, "contradict"),
        ("time,status\n0,0", {}, "no failures"),
        ("time,status\n1,1\n2,0", {"k": 2}, "k="),
        (CLEAN, {"n": 8}, "n is 8.*= 7"),
        (CLEAN, {"plan": "0*4"}, "plan= differs"),
        ("1, 2, 3", {"plan": "0*4"}, "4 removals.*3 failure"),
        ("", {}, "no data"),
        (b"PK\x03\x04junk", {}, "xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "neither text"),
    ],
)
def test_bad_files_name_their_cause(content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_columns_are_never_dropped_in_silence():
    source = read(SAME_AS_CLEAN["extra columns"]).source
    assert source.columns == {"time": "TIME", "removed": "Withdrawn"}
    assert "'kV'" in source.warnings[0]


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Life test"],
        [],
        [None, "Time (h)", "R"],
        *([None, *pair] for pair in zip(TIMES, REMOVED, strict=True)),
    ):
        book.active.append(row)
    book.create_sheet("Notes")
    book.save(tmp_path / "test.xlsx")
    assert_is_the_clean_sample(read_sample(tmp_path / "test.xlsx"))
    book["Notes"]["A1"] = "calibrated in May"
    book.save(tmp_path / "test.xlsx")
    with pytest.raises(InputError, match="sheet="):
        read_sample(tmp_path / "test.xlsx")
    assert_is_the_clean_sample(read_sample(tmp_path / "test.xlsx", sheet="sheet"))


def test_data_in_memory():
    table = {"Hours": TIMES, "R": REMOVED}
    for source in (table, pandas.DataFrame(table), polars.DataFrame(table)):
        assert_is_the_clean_sample(read_sample(source))
    for source in (TIMES, np.array(TIMES), pandas.Series(TIMES), polars.Series("t", TIMES)):
        assert_is_the_clean_sample(read_sample(source, plan=REMOVED))
    assert_is_the_clean_sample(
        read_sample(np.column_stack([TIMES, REMOVED]), time_column=1, removed_column=2)
    )
    with pytest.raises(InputError, match="row 2"):
        read_sample([1.0, None, 3.0])


@pytest.mark.slow
def test_a_million_rows_are_read():
    sample = read("time,removed\n" + "".join(f"{row}.5,1\n" for row in range(1_000_001)))
    assert (sample.plan.n, sample.times[-1]) == (2_000_002, 1_000_000.5)


@pytest.mark.parametrize(
    ("header", "unit", "count"),
    [
        ("time,removed\n", "1.5,0\n", 5_000_001),
        ("", "1.5\n\n", 5_000_001),
        ("Lives\n", "1.5, ", 5_000_001),
        ("", "1 2 3 4 5\n", 1_000_001),
        ("time a b c d\n", "1 2 3 4 5\n", 4_000_001),
    ],
    ids=["rows", "blank lines", "one line", "wrapped", "cells"],
)
def test_too_much_is_refused_before_it_is_split(header, unit, count, monkeypatch):
    monkeypatch.delattr(text, "_numbered_lines")
    with pytest.raises(InputError, match="limit"):
        read(header + unit * count)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    tracemalloc.start()
    with pytest.raises(InputError, match="limit"):
        read_sample(tmp_path / "huge.csv")
    assert tracemalloc.get_traced_memory()[1] < 2**20
    tracemalloc.stop()


PIECES = [
    "time",
    "R",
    "status",
    "censored",
    "count",
    "failed",
    "F",
    "S",
    "0",
    "1",
    "2.5",
    "1,234",
    "1e999",
    "-3",
    "nan",
    "Total",
    *',;\t "#\n\n\n(é',
]


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.binary(max_size=40))
def test_any_file_gives_a_sample_or_a_clear_error(content):
    try:
        sample = read(content)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert (np.isfinite(sample.times) & (sample.times > 0) & (sample.censored >= 0)).all()


@settings(max_examples=500)
@given(
    rows=st.lists(
        st.tuples(st.integers(1, 10**7), st.integers(0, 30)),
        min_size=1,
        max_size=6,
        unique_by=lambda row: row[0],
    ),
    decimals=st.integers(0, 4),
    dialect=st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", "."), (" ", ",")]
    ),
)
def test_a_written_sample_is_read_right_or_refused(rows, decimals, dialect):
    delimiter, mark = dialect
    lines = [
        f"{time / 10**decimals:.{decimals}f}".replace(".", mark) + f"{delimiter}{removed}"
        for time, removed in rows
    ]
    with contextlib.suppress(InputError):
        sample = read("\n".join([f"time{delimiter}removed", *lines]))
        assert list(zip(sample.times, sample.censored, strict=True)) == [
            (time / 10**decimals, removed) for time, removed in sorted(rows)
        ]
