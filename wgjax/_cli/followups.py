"""Define the commands `wgjax check`, `wgjax predict`, `wgjax design` and `wgjax models`.

The first three pass their flags to the public function of their name. They print the answer, and
write the files that `--csv` and `--report` name. The last prints the catalogue of families.
"""

from typing import Annotated, Any

from wgjax._cli import input_flags, options, process
from wgjax._cli.options import flag, numbers
from wgjax._cli.output import Output
from wgjax._display import waiting
from wgjax._errors import InputError
from wgjax._types import SampleLike


@input_flags.reads_a_sample
def check(
    sample: SampleLike,
    model: options.Model = "wg",
    models: Annotated[
        list[str] | None,
        flag(
            "Names or formulas to rank; all, or no value, for the catalogue.",
            choices=options.model_names,
        ),
    ] = None,
    replicates: Annotated[int, flag("Refitted replicates behind each p-value.")] = 999,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    latex: options.AsLatex = False,
    device: options.Device = None,
    at: options.At = None,
    fixed: options.Fixed = None,
    csv: options.Csv = None,
    report: options.Report = None,
) -> None:
    """Test whether the model fits, and rank it against others."""
    from wgjax._api import followups
    from wgjax._display.followup_tables import CHECK

    Output(as_json, csv, report, latex).answer(
        CHECK.columns,
        followups.check,
        sample,
        model,
        models=models,
        replicates=replicates,
        at=options.condition(at),
        fixed=options.fixed(fixed),
        seed=seed,
        device=device,
    )


@input_flags.reads_a_sample
def predict(
    sample: SampleLike,
    model: options.Model = "wg",
    within: Annotated[
        float | None, flag("Count the failures to come within this time, among the running units.")
    ] = None,
    periods: Annotated[int | None, flag("Equal periods into which to cut that time.")] = None,
    side: options.Side = "both",
    stages: Annotated[
        list[str] | None, flag("Rows, from 1, whose withdrawn units to predict.")
    ] = None,
    ranks: Annotated[list[str] | None, flag("Which failures among those units.")] = None,
    future_n: Annotated[
        int | None, flag("Groups in a future test; complete unless it has a plan.")
    ] = None,
    future_plan: Annotated[str | None, flag("The plan of a future test.")] = None,
    future_k: Annotated[int, flag("Group size of a future test.")] = 1,
    future_ranks: Annotated[list[str] | None, flag("Which failures of the future test.")] = None,
    level: options.Level = 0.95,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    prior: options.Prior = None,
    p_prior: options.PPrior = None,
    priors: options.Priors = None,
    chains: options.Chains = 4,
    draws: options.Draws = 10_000,
    burn_in: options.BurnIn = 1000,
    device: options.Device = None,
    at: options.At = None,
    fixed: options.Fixed = None,
    csv: options.Csv = None,
    report: options.Report = None,
) -> None:
    """Predict the failures of a fleet, of the withdrawn units, or of a future test."""
    from wgjax._api import followups
    from wgjax._data.plans.plan import Plan
    from wgjax._display.decisions.predictions import PREDICTION

    if future_k != 1 and future_n is None and not future_plan:
        raise InputError("--future-k describes a future test; give --future-n or --future-plan too")
    future = None if future_n is None else Plan.complete(future_n, future_k)
    future = Plan.parse(future_plan, future_k, n=future_n) if future_plan else future
    chosen: dict[str, Any] = {
        "stages": numbers("stages", stages),
        "ranks": numbers("ranks", ranks),
        "future_ranks": numbers("future-ranks", future_ranks),
    }
    Output(as_json, csv, report).answer(
        PREDICTION.columns,
        followups.predict,
        sample,
        model,
        within=within,
        periods=periods,
        side=side,
        future=future,
        at=options.condition(at),
        fixed=options.fixed(fixed),
        level=level,
        seed=seed,
        device=device,
        **chosen,
        **options.prior_options(prior, priors),
        p_prior=p_prior,
        chains=chains,
        draws=draws,
        burn_in=burn_in,
    )


def design(
    n: Annotated[int | None, flag("Groups to put on test.")] = None,
    m: Annotated[int | None, flag("Failures to observe.")] = None,
    plans: Annotated[
        list[str] | None, flag("A plan of your own to rank; repeat the flag for each.")
    ] = None,
    information: Annotated[
        str, flag("expected, or observed over many tests.", choices="expected observed")
    ] = "expected",
    data: Annotated[
        str | None, flag("A data set whose fit gives the parameters, and which observed censors.")
    ] = None,
    replicates: Annotated[int, flag("Tests of each plan, for observed information.")] = 1000,
    alpha: options.Alpha = 1.0,
    beta: options.Beta = 1.0,
    p: Annotated[float | None, flag("Mixing parameter; 0.5 by default, or 0 for weibull.")] = None,
    model: options.Model = "wg",
    params: options.Values = None,
    fixed: options.Fixed = None,
    quantities: options.Quantities = None,
    k: options.GroupSize = 1,
    criterion: Annotated[
        str,
        flag(
            "D, A, quantile for the variance of a log quantile, or one of --quantities.",
            choices="D A quantile",
        ),
    ] = "D",
    quantile: Annotated[float, flag("The share failed, for --criterion quantile.")] = 0.1,
    max_duration: Annotated[float | None, flag("A limit on the expected duration.")] = None,
    stop_by: Annotated[float | None, flag("A time at which any plan is stopped.")] = None,
    steps: Annotated[
        list[str] | None, flag("The stresses of steps whose times to choose, such as volts=2,4.")
    ] = None,
    precision_factor: Annotated[
        float | None, flag("Find the units for an interval within this factor of the quantile.")
    ] = None,
    level: options.Level = 0.95,
    levels: Annotated[
        list[str] | None, flag("Split the units between these, such as celsius=80,100,120.")
    ] = None,
    least_share: Annotated[float, flag("The least share of the units at each level.")] = 0.0,
    covariates: options.Covariates = None,
    at: options.At = None,
    search: Annotated[
        bool, flag("Search even where enumeration is possible.", None, "--search")
    ] = False,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    latex: options.AsLatex = False,
    device: options.Device = None,
    csv: options.Csv = None,
    report: options.Report = None,
    cache: options.Cache = True,
    progress: options.Progress = None,
) -> None:
    """Find the best censoring plan for given parameters, or the units that a test needs."""
    process.configure(device, cache)
    from wgjax._api.design import design as compared
    from wgjax._display.design_tables import DESIGN

    flags, held = {"alpha": alpha, "beta": beta, "p": p}, options.fixed(fixed)
    usual, values = {"alpha": 1.0, "beta": 1.0, "p": None}, None
    if not data or params or flags != usual:
        values = options.params(
            model, params, flags, usual, held, "steps" if steps else "levels" if levels else ""
        )
        if not params and "p" not in held:
            values.setdefault("p", 0.0 if model == "weibull" else 0.5)
    with waiting.shown(progress):
        Output(as_json, csv, report, latex).answer(
            DESIGN.columns,
            compared,
            n,
            m,
            values,
            model,
            k=k,
            criterion=criterion,
            quantile=quantile,
            max_duration=max_duration,
            stop_by=stop_by,
            fixed=held,
            quantities=options.quantities(quantities),
            search=search,
            plans=plans or None,
            information=information,
            data=data,
            replicates=replicates,
            steps=options.schedule(steps),
            covariates=covariates or (),
            at=options.condition(at),
            precision_factor=precision_factor,
            level=level,
            levels=options.schedule(levels, "levels"),
            least_share=least_share,
            seed=seed,
            device=device,
        )


def models(as_json: options.AsJson = False) -> None:
    """List the built-in families with their formulas."""
    from wgjax._display import followup_tables, terminal
    from wgjax._tasks.analyze.json_form import JSON_FORMAT
    from wgjax._tasks.models import catalogue

    if as_json:
        options.print_json({"format": JSON_FORMAT, "models": catalogue()})
    else:
        terminal.show(followup_tables.catalogue_blocks(catalogue()))
