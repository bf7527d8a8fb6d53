"""Files that are read without a question."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pandas
import polars
import pytest
from scipy import stats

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
    either,
    read,
    table,
    tally,
    units,
)
from tests.support import DATA, command
from wgjax import InputError

NUMBERS = range(1, 9)
TOTALS = np.add(FAILURES, SUSPENSIONS)
SERIALS = [f"A{each}07" for each in NUMBERS]
HOURS = table("Unit,Hours", NUMBERS, TIMES)
STARTS = [datetime.date(2023, 1, 5) + datetime.timedelta(9 * each) for each in range(8)]
ENDS = [start + datetime.timedelta(days) for start, days in zip(STARTS, TIMES, strict=True)]
LATEX_BODY = table(
    r"$i$ & $x_{i:m:n}$ & $R_i$ \\ \midrule",
    NUMBERS,
    TIMES,
    [f"{r} \\\\" for r in REMOVED],
    between=" & ",
)

FORMS = {
    "one comma under two names": (CENSORED, table("runtime,status", TIMES, STATUS)),
    "an unknown time": (CENSORED, table("Standmenge,event", TIMES, STATUS)),
    "an unknown time and a serial": (
        CENSORED,
        table("Serial,Élettartam,State", SERIALS, TIMES, either("F", "S")),
    ),
    "pass and fail": (CENSORED, table("Hours,Result", TIMES, either("Fail", "Pass"))),
    "german": (
        CENSORED,
        table("Laufzeit;Befund", TIMES, either("Ausfall", "Durchläufer"), between=";"),
    ),
    "survived": (CENSORED, table("Hours,Survived", TIMES, either("no", "yes"))),
    "two status columns": (
        CENSORED,
        table("time,status,result", TIMES, STATUS, either("failed", "running")),
    ),
    "a comment that agrees": (
        CENSORED,
        table("time,status,comment", TIMES, STATUS, either("seal", "still running")),
    ),
    "two lists": (CENSORED, "Failure time,Suspension time\n14,39\n62,175\n118,341\n260,\n497,"),
    "two lists, survivors first": (
        CENSORED,
        "Suspensions\tFailures\n39\t14\n175\t62\n341\t118\n\t260\n\t497",
    ),
    "two lists in turns": (
        CENSORED,
        table(
            "Unit,Hours to failure,Hours at suspension",
            NUMBERS,
            *(
                [t if s == side else "" for t, s in zip(TIMES, STATUS, strict=True)]
                for side in (1, 0)
            ),
        ),
    ),
    "two lists as lines": (CENSORED, "Failures: 14, 62, 118, 260, 497\nSuspensions: 39, 175, 341"),
    "two lists, one below": (
        CENSORED,
        "Failure times\n14\n62\n118\n260\n497\n\nCensored times\n39\n175\n341",
    ),
    "an empty second list": (COMPLETE, table("Failure time,Suspension time", TIMES, [""] * 8)),
    "failures alone": (COMPLETE, table("failures", TIMES)),
    "flags beside failure times": (CENSORED, table("Failure time,Censored", TIMES, either(0, 1))),
    "a total": (
        COUNTED,
        table("Months,Quantity,Failed,Suspended", TIMES, TOTALS, FAILURES, SUSPENSIONS),
    ),
    "an unknown total": (
        COUNTED,
        table("Months,Failed,Suspended,Yhteensä", TIMES, FAILURES, SUSPENSIONS, TOTALS),
    ),
    "a running total": (
        COUNTED,
        table(
            "Months,Failed,Suspended,Cum. failed", TIMES, FAILURES, SUSPENSIONS, np.cumsum(FAILURES)
        ),
    ),
    "blank counts": (
        COUNTED,
        table("Months,Failed,Suspended", TIMES, FAILURES, [s or "" for s in SUSPENSIONS]),
    ),
    "at risk": (COUNTED, table("time,n.risk,n.event", TIMES, AT_RISK, FAILURES)),
    "at risk in words": (
        COUNTED,
        table("Week,Number at risk,Number failed", TIMES, AT_RISK, FAILURES),
    ),
    "at risk beside removals": (
        PLANNED,
        table("x_i,R_i,At risk", TIMES, REMOVED, [18, 17, 14, 13, 11, 10, 6, 5]),
    ),
    "survivors who left": (
        COUNTED,
        table("Hours,Failures,Survivors", TIMES, FAILURES, SUSPENSIONS),
    ),
    "plus": (CENSORED, "14, 39+, 62, 118, 175+, 260, 341+, 497"),
    "stars that wrap": (CENSORED, "14 39* 62 118 175*\n260 341* 497\n* censored"),
    "marks in a column": (
        CENSORED,
        table(
            "Unit,Hours",
            NUMBERS,
            [f"{'>' * (not s)}{t}" for t, s in zip(TIMES, STATUS, strict=True)],
        ),
    ),
    "censored at 0": (CENSORED, table("time,status", [0, *TIMES], [0, *STATUS])),
    "mean and sd": (COMPLETE, HOURS + "Mean,188.25\nSD,163.2"),
    "summaries in any language": (COMPLETE, HOURS + "Keskiarvo,188.3\nHajonta,168\nLukumäärä,8"),
    "extremes first": (COMPLETE, HOURS + "Min,14\nMax,497\nN,8\nAverage,188"),
    "a mean among serials": (
        COMPLETE,
        table("Serial,Hours", SERIALS, TIMES, foot="Középérték,188.25"),
    ),
    "a bare mean": (COMPLETE, table("Hours", TIMES, foot="188.25")),
    "a bare sum": (COMPLETE, table("Hours", TIMES, foot="1506")),
    "a mean without a unit": (COMPLETE, HOURS + ",188"),
    "sums of counts": (
        COUNTED,
        table("Months,Failed,Suspended", TIMES, FAILURES, SUSPENSIONS, foot="Yhteensä,16,10"),
    ),
    "a last row that is data": (
        CENSORED,
        table("note,time,status", ["seal"] * 7 + ["Total"], TIMES, STATUS),
    ),
    "a last row called end": (COMPLETE, table("Unit,Hours", [*range(1, 8), "end of test"], TIMES)),
    "a header with a role's word": (COMPLETE, table("Cycles to failure", TIMES)),
    "an index and small times": (COMPLETE, table("i x", NUMBERS, TIMES, between=" ")),
    "a mean and another figure": (COMPLETE, HOURS + "Mean,188.25\nB10,25"),
    "a mean beside marks": (
        CENSORED,
        table(
            "Unit,Hours", NUMBERS, map("{}{}".format, TIMES, either("", "+")), foot="Medel,188.25"
        ),
    ),
    "a list that ends at its mean": (
        tally([13, 36, 25, 23, 58], [1, 1, 1, 0, 0], [0, 0, 0, 1, 1]),
        "Failures,Suspensions\n13,23\n36,58\n25,",
    ),
    "a doubling series": (tally([1, 1, 2, 4, 8, 16], [1] * 6, [0] * 6), "time\n1\n1\n2\n4\n8\n16"),
    "a footnote": (
        PLANNED,
        table("time,removed", TIMES, REMOVED, foot="\nMeasured on rig B in May"),
    ),
    "a repeated header": (
        PLANNED,
        table("time,R", TIMES[:4], REMOVED[:4]) + table("time,R", TIMES[4:], REMOVED[4:]),
    ),
    "blocks": (
        PLANNED,
        "Table 2: data\ni 1 2 3 4 5\nx_i 14 39 62 118 175\nR_i 0 2 0 1 0\n\ni 6 7 8\n"
        "x_i 260 341 497\nR_i 3 0 4",
    ),
    "blocks with a last of one": (
        PLANNED,
        "t\t14\t39\t62\t118\t175\t260\t341\nR\t0\t2\t0\t1\t0\t3\t0\nt\t497\nR\t4",
    ),
    "rows with long labels": (
        PLANNED,
        "Failure time 14 39 62 118 175 260 341 497\nUnits removed 0 2 0 1 0 3 0 4",
    ),
    "a row of words": (
        CENSORED,
        "Hours,14,39,62,118,175,260,341,497\nStatus," + ",".join(either("F", "S")),
    ),
    "side by side": (
        PLANNED,
        "i x_i R_i i x_i R_i i x_i R_i\n1 14 0 4 118 1 7 341 0\n2 39 2 5 175 0 8 497 4\n"
        "3 62 0 6 260 3",
    ),
    "side by side with a gap": (
        PLANNED,
        "time,R,,time,R\n14,0,,175,0\n39,2,,260,3\n62,0,,341,0\n118,1,,497,4",
    ),
    "latex rows": (
        PLANNED,
        "$x_i$ & 14 & 39 & 62 & 118 & 175 & 260 & 341 & 497 \\\\\n"
        "$R_i$ & 0 & 2 & 0 & 1 & 0 & 3 & 0 & 4 \\\\",
    ),
    "a latex table": (
        PLANNED,
        "\\begin{table}[h]\n\\caption{Data at 30 kV}\\label{t1}\n"
        "\\begin{tabular}{r|p{2cm}r}\\toprule\n"
        + LATEX_BODY
        + "\\bottomrule\\end{tabular}\\end{table}",
    ),
    "a title and a full stop": (
        COMPLETE,
        "Breakdown times at 30 kV\n14, 39, 62, 118, 175,\n260, 341, 497.",
    ),
    "an unsorted list": (COMPLETE, "Table 1. Lives of 8 seals\n62 497 14 260 118\n341 39 175"),
    "a pair out of order": (
        tally(range(1, 13), [1] * 12, [0] * 12),
        "1 2 3 4 5\n6 8 7 9 10\n11 12",
    ),
    "three digits each": (
        tally(range(101, 111), [1] * 10, [0] * 10),
        "Lives\n101 102 103 104\n105 106 107 108\n109 110",
    ),
    "a sentence": (COMPLETE, "Data: 14, 39, 62, 118, 175, 260, 341 and 497."),
    "powers of ten": (
        COMPLETE,
        "1.4\u00d710^1, 3.9 \u00d7 10¹, 620\u00d710^\u22121, "
        "1180e\u22121, 1.75x10^2, 2600\u00d710⁻¹, 341, 497",
    ),
    "spaced thousands": (tally([1400, 3900, 26000], [1] * 3, [0] * 3), "1 400, 3 900, 26 000"),
    "a printed vector": (COMPLETE, "> x\n[1]  14  39  62 118 175\n[6] 260 341 497"),
    "c": (COMPLETE, "x <- c(14, 39, 62, 118,\n       175, 260, 341, 497)"),
    "two vectors": (CENSORED, f"time <- c{tuple(TIMES)}\nstatus = c{tuple(STATUS)}"),
    "a data frame": (PLANNED, f"d <- data.frame(time = c{tuple(TIMES)},\n  R = c{tuple(REMOVED)})"),
    "durations": (CENSORED, table("Run time,Status", [f"{t}:00:00" for t in TIMES], STATUS)),
    "dates": (CENSORED, table("Installed,Removed on,Status", STARTS, ENDS, either("F", "S"))),
    "day first": (
        COMPLETE,
        table(
            "Start date;End date",
            *([f"{d:%d.%m.%Y}" for d in each] for each in (STARTS, ENDS)),
            between=";",
        ),
    ),
    "month first": (
        COMPLETE,
        table(
            "Start time,Failure time",
            *([f"{d:%m/%d/%Y %H:%M}" for d in each] for each in (STARTS, ENDS)),
        ),
    ),
    "a date beside hours": (COMPLETE, table("Start date,Hours", STARTS, TIMES)),
    "serials and lots": (
        COMPLETE,
        table("Serial,Hours,Lot", SERIALS, TIMES, either("south", "north")),
    ),
    "an unknown stress": (
        CENSORED,
        table("time,status,jännite", TIMES, STATUS, [26, 30, 34] * 2 + [26, 30]),
    ),
    "a temperature called T": (COMPLETE, table("t,T (°C)", TIMES, either(150, 170))),
    "a group": (CENSORED, table("time,status,arm,ryhmä", TIMES, STATUS, [1, 2] * 4, [0, 1] * 4)),
    "hours and minutes": (COMPLETE, table("Time (h),Minutes", TIMES, 60 * np.array(TIMES))),
    "entry at 0": (CENSORED, table("start,time,status", [0] * 8, TIMES, STATUS)),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms(name):
    expected, content = FORMS[name]
    assert units(content) == expected


@pytest.mark.parametrize("file", sorted((DATA / "exports").iterdir()), ids=lambda file: file.name)
def test_what_other_tools_write(file):
    assert units(file) == CENSORED


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("durations", "read in hours"),
        ("dates", "'Removed on' less 'Installed', in days"),
        ("censored at 0", "1 unit(s) censored at time 0"),
        ("mean and sd", "'SD 163.2' was not read"),
        ("at risk", "10 unit(s)"),
        ("plus", "3 time(s) such as '39+'"),
    ],
)
def test_what_was_inferred_is_said(name, phrase):
    assert phrase in " ".join(read(FORMS[name][1]).source.warnings)


def test_the_first_lines_say_that_nothing_was_censored_and_a_column_went_unused():
    result = command("fit", "-", "--methods", "wald", input=FORMS["serials and lots"][1])
    assert result.stdout.splitlines()[1] == (
        'Nothing was read as censored, and these columns were not used: "Serial", "Lot".'
    )


def workbook(rows, change=lambda sheet: None, folder=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(folder / "test.xlsx")
    return folder / "test.xlsx"


ROWS = [("time", "removed"), *zip(TIMES, REMOVED, strict=True)]


def test_notes_beside_and_below_and_hidden_sheets(tmp_path):
    def annotate(sheet):
        sheet.insert_rows(1)
        sheet["A1"] = "Insulation test 7"
        sheet.merge_cells("A1:B1")
        sheet["D2"], sheet["E2"], sheet["D3"], sheet["E3"] = "n", 18, "Mean", "=AVERAGE(A3:A10)"
        sheet["C5"] = "checked by the night shift"
        sheet["A12"], sheet["B12"], sheet["A13"] = "Voltage", 30, "* at 20 degrees"
        hidden = sheet.parent.create_sheet("lists")
        hidden["A1"], hidden.sheet_state = "F", "hidden"
        sheet.row_dimensions[4].hidden = True

    sample = read(workbook(ROWS, annotate, tmp_path))
    assert tally(sample.times, sample.failed, sample.censored) == PLANNED
    assert (
        "1 hidden or filtered row(s) were read with the rest, from line 4"
        in sample.source.warnings[0]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda sheet: sheet.append(["=A9+70", "=B9"]), "line 10.*formula without a stored value"),
        (lambda sheet: sheet.cell(4, 2, "=B2"), "line 4.*formula without a stored value"),
        (lambda sheet: sheet.merge_cells("B3:B4"), "line 4.*merged cells"),
        (lambda sheet: sheet.merge_cells("A5:B5"), "line 5.*merged cells"),
    ],
)
def test_cells_that_a_workbook_does_not_hold_are_refused(change, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(workbook(ROWS, change, tmp_path))


@pytest.mark.parametrize(("stored", "expected"), [(b"4", PLANNED), (b"0", None)])
def test_a_formulas_stored_value_is_read_unless_it_is_a_placeholder(stored, expected, tmp_path):
    with zipfile.ZipFile(workbook([*ROWS[:-1], (497, "=2+2")], folder=tmp_path)) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name, content in parts.items():
            filled = b"<v>" + stored + b"</v>"
            new.writestr(name, content.replace(b"<v />", filled).replace(b"<v></v>", filled))
    if expected:
        assert units(tmp_path / "saved.xlsx") == expected
    else:
        with pytest.raises(InputError, match="formula"):
            read(tmp_path / "saved.xlsx")


@pytest.mark.parametrize("style", ["[h]:mm", "h:mm:ss"])
def test_excels_durations_and_dates(style, tmp_path):
    def as_durations(sheet):
        for (cell,) in sheet["A2:A9"]:
            cell.number_format = style

    rows = [("Time", "Status"), *((t / 24, s) for t, s in zip(TIMES, STATUS, strict=True))]
    assert units(workbook(rows, as_durations, tmp_path)) == CENSORED
    rows = [("Start", "End"), *zip(STARTS, ENDS, strict=True)]
    assert units(workbook(rows, folder=tmp_path)) == COMPLETE


SPANS = np.array(TIMES, "timedelta64[h]")
FRAME = pandas.DataFrame({"time": TIMES, "observed": FAILURES, "censored": SUSPENSIONS})
IN_MEMORY = {
    "scipy": (CENSORED, stats.CensoredData.right_censored(TIMES, np.logical_not(STATUS))),
    "fields": (
        CENSORED,
        np.array([*zip(STATUS, TIMES, strict=True)], [("event", "?"), ("time", "f8")]),
    ),
    "numpy timedeltas": (COMPLETE, SPANS.astype("timedelta64[ns]")),
    "python timedeltas": (COMPLETE, [datetime.timedelta(hours=each) for each in TIMES]),
    "pandas timedeltas": (
        CENSORED,
        pandas.DataFrame({"life": SPANS.astype("m8[ns]"), "status": STATUS}),
    ),
    "polars timedeltas": (COMPLETE, polars.DataFrame({"life": SPANS.astype("m8[us]")})),
    "datetimes": (COMPLETE, {"start": np.array(STARTS, "M8[ns]"), "end": pandas.to_datetime(ENDS)}),
    "two lists": (
        CENSORED,
        {"failures": [14, 62, 118, 260, 497], "right_censored": [39, 175, 341]},
    ),
    "an index": (COUNTED, FRAME.set_index("time")),
    "an array that ends in its mean": (tally([*TIMES, 188.25], [1] * 9, [0] * 9), [*TIMES, 188.25]),
}


@pytest.mark.parametrize("name", IN_MEMORY)
def test_data_in_memory(name):
    expected, source = IN_MEMORY[name]
    assert units(source) == expected


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ((TIMES, STATUS), "pass a dict"),
        (([14.5, 62.5], [70.5, 91.5]), "pass a dict"),
        (np.array([TIMES, TIMES]) + 0.5, "pass a dict"),
        (np.array(ENDS, "datetime64[ns]"), "holds dates"),
        (ENDS, "holds dates"),
    ],
)
def test_data_in_memory_that_is_unclear(source, cause):
    with pytest.raises(InputError, match=cause):
        read(source)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "cp1252", "utf-8-sig"])
def test_a_study_in_any_encoding(encoding, tmp_path):
    text = '# Durée à 150 °C\r\nreplications = 2\r\nplans = ["5, 0\u00d79"]\r\n'
    text += "truth = { alpha = 0.5, beta = 1.5, p = 0.5 }\r\n"
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    study = wgjax.run_study(tmp_path / "study.toml", tmp_path / "out")
    assert study.replay(0, 0)[0].plan == wgjax.Plan([5] + [0] * 9)
