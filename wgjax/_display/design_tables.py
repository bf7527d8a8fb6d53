"""Show the best plan, or the units that a test needs, as sentences, a table and rows of CSV.

They come from the JSON form of `design`. It only builds text.
"""

from collections.abc import Iterator

from wgjax._display.answer import Presentation
from wgjax._display.digits import number, simulated
from wgjax._display.summaries import Form, in_use, model_name, shortened
from wgjax._display.tables import Block, TextTable
from wgjax._errors import printable
from wgjax._tasks.analyze.labels import listed, percent
from wgjax._tasks.lives import life_name
from wgjax._tasks.stresses.conditions import in_words


def _criterion(form: Form) -> tuple[str, str]:
    """Give the criterion's key in the form, and its name in words."""
    if "quantity_variance" in form["best"]:
        return "quantity_variance", f"variance of {form['criterion']}"
    return {
        "D": ("determinant", "determinant of the covariance"),
        "A": ("trace", "trace of the covariance"),
        "quantile": ("log_quantile_variance", f"variance of log quantile({form['quantile']:g})"),
    }[form["criterion"]]


def _row(row: Form, form: Form, key: str, counts_failures: bool) -> list[str]:
    plan = row["plan"].partition(", stop_by")[0] if form["stop_by"] else row["plan"]
    return [
        row["name"],
        shortened(plan),
        *([", ".join(map(number, row["from"][1:]))] if "from" in row else []),
        simulated(row[key], row["mcse"][key]) if "mcse" in row else number(row[key]),
        f"{row['efficiency']:.1%}",
        number(row["expected_duration"]) if row["expected_duration"] else "infinite",
        *[number(row["expected_failures"])] * counts_failures,
        "" if row["meets_duration"] else "too long",
    ]


def _title(form: Form) -> str:
    if "steps" in form:
        return "The times of the steps, by expected information"
    if "plans" not in form:
        return f"Plans, by {form['method']} over {form['plans_tried']:,}"
    if form["information"] == "expected":
        return "The plans in order, by expected information"
    source = "censorings of the data" if form["from_data"] else "simulated tests"
    return (
        f"The plans in order, by observed information: medians of {form['replicates']:,} {source}"
    )


def _steps(form: Form) -> list[str]:
    each = zip(form.get("steps", ()), form["best"].get("failures_by_step", ()), strict=True)
    return [
        f"From {number(row['from'])}, {printable(in_words(row['condition']))}: "
        f"{number(failures, 3)} failures expected."
        for row, failures in each
    ]


def _model_line(form: Form) -> str:
    sizes = ", ".join(f"{name} = {form[name]}" for name in "nmk" if form.get(name))
    params = ", ".join(f"{name} = {value:g}" for name, value in form["params"].items())
    return f"{sizes}; {model_name(form['family']['title'], form)} with {params}.".removeprefix("; ")


def _claim(form: Form) -> list[str]:
    if not (size := form.get("size")):
        return []
    groups = f" in {size['n']:,} groups" * (size["units"] > size["n"])
    how = f"until the time {form['stop_by']:.12g}" if form["stop_by"] else "to failure"
    if "best" in form:
        how = "under the best plan below, kept in proportion"
        how += f", for {size['m']:,} failures" if size["m"] else ""
    each = [f"{x['n']:,} at {in_words(x['condition'])}" for x in size.get("levels", ()) if x["n"]]
    return [
        f"Test {size['units']:,} units{groups} {how}{f' ({listed(each)})' if each else ''}: the "
        f"{percent(size['level'])} interval for the {life_name(form['quantile'])}{in_use(form)} "
        f"should then lie within a factor of {number(size['precision_factor'], 3)} of its estimate."
    ]


def _of_a_size(form: Form) -> list[Block]:
    size = form["size"]
    rows = [
        [
            in_words(x["condition"]),
            f"{x['share']:.1%}",
            f"{x['n']:,}",
            number(x["expected_failures"], 3),
        ]
        for x in size.get("levels", ())
    ]
    header = ["level", "best share", "groups" if form["k"] > 1 else "units", "expected failures"]
    return [
        _model_line(form),
        "",
        *[TextTable("The split between the levels", header, rows)] * bool(rows),
        f"In all, {number(size['expected_failures'], 3)} failures are expected. These are "
        "large-sample figures, for the parameters given.",
    ]


def _blocks(form: Form) -> list[Block]:
    if "best" not in form:
        return _of_a_size(form)
    (key, label), deadline, longest = _criterion(form), form["stop_by"], form["max_duration"]
    limit = f", with an expected duration of at most {longest:g}" if longest else ""
    last = f"failure {form['m']}" if form["m"] else "its last failure"
    counts_failures = bool(deadline) or "plans" in form
    rows = form.get("plans", [form["best"], *form["usual"]])
    header = [
        "",
        "removals",
        *["steps at"] * ("steps" in form),
        "criterion",
        "efficiency",
        "duration",
        *["failures"] * counts_failures,
        "note",
    ]
    return [
        _model_line(form),
        f"Goal: the least {label}{in_use(form)}{limit}.",
        *[f"Every test ends at {last} or at time {deadline}, whichever is first."] * bool(deadline),
        "",
        TextTable(_title(form), header, [_row(x, form, key, counts_failures) for x in rows], 2),
        f"Best: R = ({form['best']['plan']}).",
        *_steps(form),
    ]


def _rows(form: Form) -> Iterator[Form]:
    if size := form.get("size"):
        yield {"name": "size"} | size
        yield from (x | {"name": in_words(x["condition"])} for x in size.get("levels", ()))
    if "best" in form:
        for row in form.get("plans", [form["best"], *form["usual"]]):
            yield {"n": form["n"], "m": form["m"], "criterion": row[_criterion(form)[0]]} | row


DESIGN = Presentation(
    "The next test",
    _claim,
    _blocks,
    "name,plan,n,m,share,expected_failures,expected_duration,criterion,efficiency,precision_factor",
    _rows,
)
