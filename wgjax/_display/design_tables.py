"""The JSON form of `design` as sentences and a table."""

from wgjax._display.digits import number, simulated
from wgjax._display.opening import in_use
from wgjax._display.summaries import Form, model_name, shortened
from wgjax._display.tables import Block, TextTable
from wgjax._errors import printable
from wgjax._tasks.stresses.conditions import in_words


def _criterion(form: Form) -> tuple[str, str]:
    """Give its key and its name."""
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


def design_blocks(form: Form) -> list[Block]:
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
    sizes = ", ".join(f"{name} = {form[name]}" for name in "nmk" if form[name])
    params = ", ".join(f"{name} = {value:g}" for name, value in form["params"].items())
    return [
        f"{sizes}; {model_name(form['family']['title'], form)} with {params}.".removeprefix("; "),
        f"Goal: the least {label}{in_use(form)}{limit}.",
        *[f"Every test ends at {last} or at time {deadline}, whichever is first."] * bool(deadline),
        "",
        TextTable(_title(form), header, [_row(x, form, key, counts_failures) for x in rows], 2),
        f"Best: R = ({form['best']['plan']}).",
        *_steps(form),
    ]
