"""Define the command `wgjax simulate`.

It draws one test from a model, or censors a complete data set, and gives it as CSV. That is
printed, or written to a new file. An existing file is never replaced.
"""

import sys
from pathlib import Path
from typing import Annotated

from wgjax._cli import options, process
from wgjax._cli.options import flag
from wgjax._errors import InputError, printable


def simulate(
    alpha: options.Alpha = None,
    beta: options.Beta = None,
    p: options.P = None,
    model: options.Model = "wg",
    params: options.Values = None,
    fixed: options.Fixed = None,
    data: Annotated[str | None, flag("A complete data set to censor, in place of a model.")] = None,
    time_column: options.TimeColumn = None,
    plan: Annotated[str | None, flag(f"The plan, {options.PLAN_EXAMPLES}.")] = None,
    n: Annotated[int | None, flag("Groups on test; without --plan, a complete sample.")] = None,
    k: options.GroupSize = 1,
    seed: options.Seed = 0,
    steps: options.Steps = None,
    covariates: options.Covariates = None,
    at: options.At = None,
    out: Annotated[Path | None, flag("A new file to write; by default standard output.")] = None,
    cache: options.Cache = True,
) -> None:
    """Simulate one life test, or censor a complete data set, as CSV that `fit` reads."""
    process.configure(cache=cache)
    from wgjax._api.censoring import censor
    from wgjax._families.choices import get_model
    from wgjax._runtime.files import atomic_file
    from wgjax._tasks.simulate import as_csv, simulate_test
    from wgjax._tasks.stresses.schedules import stated_steps

    flags = {"alpha": alpha, "beta": beta, "p": p}
    if data is not None:
        if (
            params
            or fixed
            or n
            or steps
            or model != "wg"
            or flags != dict.fromkeys(flags)
            or not plan
        ):
            raise InputError("--data takes a --plan, and no model, parameters or --n")
        text = as_csv(censor(data, plan, k=k, seed=seed, time_column=time_column))
    elif time_column:
        raise InputError("--time-column is for the file under --data")
    elif plan is None and n is None:
        raise InputError("give --plan, or --n for a complete sample")
    else:
        held = options.fixed(fixed)
        values = options.params(
            model, params, flags, dict.fromkeys(flags), held, "steps" * bool(steps)
        )
        stated = stated_steps(options.schedule(steps), covariates, options.condition(at))
        text = as_csv(simulate_test(values, model, plan or f"0*{n}", k, n, seed, held, stated))
        if "=" in (family := get_model(model)).name != family.title and not family.causes:
            print(f"Model: {printable(family.title)}.", file=sys.stderr)
    if out is None:
        print(text, end="")
    else:
        with atomic_file(out, "x") as file:
            file.write(text)
