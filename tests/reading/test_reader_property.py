"""A known sample, written in random layouts and in made-up words, is read right or refused."""

import collections
import contextlib
import random

import pytest

from tests.reading_support import tally, units
from wgjax import InputError

KNOWN = {
    "time": ["time", "Hours", "Cycles to failure", "Life (h)", "Operating hours", "t"],
    "status": ["status", "Event", "State"],
    "removed": ["removed", "R_i", "No. withdrawn"],
    "count": ["count", "Qty"],
    "failures": ["Failures", "n.event", "Number failed"],
    "censored": ["Suspensions", "n.censor", "Censored"],
    "total": ["Quantity", "Total"],
    "at_risk": ["n.risk", "At risk"],
    "failure times": ["Failure times", "Hours to failure"],
    "suspension times": ["Suspension times", "Censored times"],
    "serial": ["Serial", "ID"],
    "stress": ["Voltage", "Temp (°C)"],
    "lot": ["Lot", "Supplier"],
}
ALPHABETS = ["bdfgklmnprstvz aeiou", "бвгдклмнпрст аеиоу", "βγδκλμπρστ αεηιω"]


def made_up(rng):
    consonants, vowels = rng.choice(ALPHABETS).split()
    return "".join(rng.choice(consonants) + rng.choice(vowels) for _ in range(rng.randint(3, 5)))


def status_cells(rng, failed):
    modes, alive = [made_up(rng) for _ in range(3)], made_up(rng)
    yes, no = rng.choice(
        [
            ([1], 0),
            ([2], 1),
            (["F"], "S"),
            (["TRUE"], "FALSE"),
            (["Failed"], "Suspended"),
            (["Failed"], alive),
            (modes[:1], alive),
            (modes[:1], "censored"),
            (modes, alive),
            (modes, ""),
            ([""], alive),
        ]
    )
    return [rng.choice(yes) if each else no for each in failed]


def random_columns(rng):
    """Columns by role, and the sample that they hold."""
    size, decimals = rng.randint(4, 14), rng.choice([0, 0, 1, 2, 3])
    times = [
        each / 10**decimals for each in rng.sample(range(1, rng.choice([60, 3000, 10**6])), size)
    ]
    kind = rng.choice(
        ["complete", "status", "counted", "plan", "life table", "at risk", "lists", "marks"]
    )
    if kind == "at risk" or rng.random() < 0.6:
        times.sort()
    texts = [f"{time:.{decimals}f}" for time in times]
    flags = rng.sample([1, 0] + [rng.randint(0, 1) for _ in times[2:]], size)
    some = [rng.choice([0, 0, 1, 2, 5, 30]) for _ in times[1:]] + [rng.randint(1, 40)]
    many = [rng.choice([1, 1, 2, 3, rng.randint(4, 60)]) for _ in times[1:]] + [3]
    failed, censored, columns = flags, [1 - each for each in flags], {"time": texts}
    if kind in ("status", "counted"):
        columns["status"] = status_cells(rng, flags)
    if kind == "counted":
        columns["count"] = many
        failed, censored = (
            [a * b for a, b in zip(many, own, strict=True)] for own in (failed, censored)
        )
    elif kind in ("complete", "plan"):
        failed, censored = [1] * size, some if kind == "plan" else [0] * size
        columns |= {"removed": some} if kind == "plan" else {}
    elif kind in ("life table", "at risk"):
        failed, censored, totals = many, some, [a + b for a, b in zip(many, some, strict=True)]
        columns["failures"] = many
        if kind == "at risk":
            columns["at_risk"] = [sum(totals[row:]) for row in range(size)]
        if kind == "life table" or rng.random() < 0.5:
            columns |= {"censored": some} | ({"total": totals} if rng.random() < 0.4 else {})
    elif kind == "lists":
        lists = [
            [text for text, flag in zip(texts, flags, strict=True) if flag == side]
            for side in (1, 0)
        ]
        rows = max(map(len, lists))
        padded = [each + [""] * (rows - len(each)) for each in lists]
        return dict(zip(("failure times", "suspension times"), padded, strict=True)), tally(
            times, failed, censored
        )
    elif kind == "marks":
        mark = rng.choice("+*")
        columns["time"] = [
            text + mark * (not flag) for text, flag in zip(texts, flags, strict=True)
        ]
    extras = {
        "serial": rng.choice(
            [list(range(1, size + 1)), [f"S{rng.randint(100, 999)}-{i}" for i in range(size)]]
        ),
        "stress": [rng.choice([26, 30, 34]) for _ in times],
        "lot": [rng.choice(["north", "south"]) for _ in times],
    }
    columns |= {role: cells for role, cells in extras.items() if rng.random() < 0.2}
    return columns, tally(times, failed, censored)


def random_file(rng, foreign):
    """`foreign` is the chance that a header is a made-up word."""
    columns, sample = random_columns(rng)
    roles = rng.sample(list(columns), len(columns))
    header = [made_up(rng) if rng.random() < foreign else rng.choice(KNOWN[role]) for role in roles]
    rows = [
        [str(cell) for cell in row] for row in zip(*(columns[role] for role in roles), strict=True)
    ]
    between, mark = rng.choice(
        [(",", "."), (";", ","), ("\t", "."), (" | ", "."), ("  ", "."), (" & ", ".")]
    )
    full = all(all(row) for row in rows)
    between = "\t" if between == "  " and not full else between
    shape = rng.choice(["plain", "plain", "plain", "turned", "blocks", "halves", "summary"])
    lines = [header, *rows]
    if shape in ("turned", "blocks") and full:
        step = len(rows) if shape == "turned" else rng.randint(3, 6)
        blocks = [[header, *rows[start : start + step]] for start in range(0, len(rows), step)]
        lines = [line for block in blocks for line in zip(*block, strict=True)]
    elif shape == "halves" and full:
        half = (len(rows) + 1) // 2
        lines = [
            header * 2,
            *(left + right for left, right in zip(rows[:half], [*rows[half:], []], strict=False)),
        ]
    elif shape == "summary" and {"serial", "time"} <= set(roles) and between != "  ":
        values = [float(cell.rstrip("+*")) for cell in columns["time"]]
        closing = {
            "serial": made_up(rng),
            "time": f"{sum(values) / rng.choice([1, len(values)]):.4f}",
        }
        lines.append([closing.get(role, "") for role in roles])
    end = " \\\\" * (between == " & ")
    title = [f"{made_up(rng)} {made_up(rng)} {made_up(rng)}"] * (rng.random() < 0.2)
    text = [
        between.join(cell.replace(".", mark) if cell[:1].isdigit() else cell for cell in line) + end
        for line in lines
    ]
    return "\n".join(title + text), sample


def test_a_list_in_any_order_and_width_is_read_or_refused():
    rng, read = random.Random(0), 0
    for _ in range(500):
        decimals, width = rng.choice([0, 1, 2]), rng.randint(4, 12)
        times = [
            round(1 + rng.weibullvariate(90, 1.2), decimals) for _ in range(rng.randint(9, 80))
        ]
        cells = [f"{time:g}" for time in (sorted(times) if rng.random() < 0.5 else times)]
        lines = (" ".join(cells[at : at + width]) for at in range(0, len(cells), width))
        with contextlib.suppress(InputError):
            assert units("\n".join(lines)) == tally(times, [1] * len(times), [0] * len(times))
            read += 1
    assert read > 475


def test_a_table_without_labels_is_not_taken_for_a_list():
    rng = random.Random(1)
    for _ in range(500):
        size = rng.randint(6, 15)
        times = [round(1 + rng.weibullvariate(90, 1.2), 1) for _ in range(size)]
        others = [range(1, size + 1)] + [
            rng.choices(values, k=size) for values in ([1, 2], [1, 1, 2, 3], [26, 30, 34])
        ]
        columns = [times, *rng.sample(others, rng.randint(1, 4))]
        lines = columns if rng.random() < 0.5 else zip(*columns, strict=True)
        with pytest.raises(InputError):
            units("\n".join(" ".join(map(str, line)) for line in lines))


def outcomes(foreign, seeds):
    found = collections.Counter()
    for seed in seeds:
        content, sample = random_file(random.Random(seed), foreign)
        try:
            read = units(content)
        except InputError as error:
            assert len(str(error).splitlines()) == 1
            found["refused"] += 1
        else:
            assert read == sample, f"seed {seed}:\n{content}"
            found["read"] += 1
    return found


@pytest.mark.parametrize(("foreign", "least_read"), [(0, 0.6), (0.3, 0.3), (1, 0.05)])
def test_the_sample_or_a_refusal_and_never_another_sample(foreign, least_read):
    found = outcomes(foreign, range(2000))
    assert found["read"] > least_read * 2000  # Refusing everything would be no reader.
