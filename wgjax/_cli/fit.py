"""Define the command `wgjax fit`.

It passes the sample and its flags to `analyze`, and asks only for the methods whose results will be
shown. It prints the answer, and writes the files that `--csv` and `--report` name.
"""

from typing import Annotated, Any

from wgjax._cli import input_flags, options
from wgjax._cli.options import flag, numbers
from wgjax._cli.output import Output
from wgjax._tasks.methods.table import ESTIMATORS
from wgjax._types import SampleLike


@input_flags.reads_a_sample
def fit(
    sample: SampleLike,
    model: options.Model = "wg",
    methods: options.Methods = None,
    estimators: Annotated[
        list[str] | None,
        flag(f"Beside the MLE, any of {', '.join(ESTIMATORS)}.", choices=" ".join(ESTIMATORS)),
    ] = None,
    level: options.Level = 0.95,
    side: options.Side = "both",
    quantiles: options.Quantiles = None,
    times: options.Times = None,
    mean: Annotated[bool, flag("Estimate the mean life.")] = True,
    quantities: options.Quantities = None,
    fixed: options.Fixed = None,
    seed: options.Seed = 0,
    details: Annotated[bool, flag("Compare all the methods.", "Output", "--details")] = False,
    as_json: options.AsJson = False,
    report: options.Report = None,
    csv: options.Csv = None,
    at: options.At = None,
    simulations: Annotated[
        int | None, flag("Simulated tests behind each calibrated critical value.")
    ] = None,
    replicates: Annotated[int, flag("Number of replicates.", "Bootstrap")] = 1000,
    t_form: Annotated[
        str,
        flag("hall, or printed for the 2017 paper's form.", "Bootstrap", choices="hall printed"),
    ] = "hall",
    prior: options.Prior = None,
    p_prior: options.PPrior = None,
    priors: options.Priors = None,
    sampler: Annotated[str, flag("joint or gibbs.", "Bayes", choices="joint gibbs")] = "joint",
    chains: options.Chains = 4,
    draws: options.Draws = 10_000,
    burn_in: options.BurnIn = 1000,
    linex: Annotated[list[str] | None, flag("Constants c of LINEX estimates.", "Bayes")] = None,
    entropy: Annotated[
        list[str] | None, flag("Constants q of general-entropy estimates.", "Bayes")
    ] = None,
    balanced: Annotated[
        list[str] | None, flag("Weights of the MLE in balanced losses.", "Bayes")
    ] = None,
    device: options.Device = None,
    precision: options.Precision = None,
) -> None:
    """Fit a life test: the B10 life, the median and the parameters, with intervals."""
    from wgjax._api.analysis import analyze, is_large, sets_up_a_method
    from wgjax._display import spreadsheet

    output = Output(as_json, csv, report)
    output.check(spreadsheet.COLUMNS)
    of_methods: dict[str, Any] = options.prior_options(prior, priors) | {
        "replicates": replicates,
        "t_form": t_form,
        "p_prior": p_prior,
        "sampler": sampler,
        "chains": chains,
        "draws": draws,
        "burn_in": burn_in,
        "linex": numbers("linex", linex),
        "entropy": numbers("entropy", entropy),
        "balanced": numbers("balanced", balanced),
    }
    if not (methods or estimators or details or as_json or report or sets_up_a_method(of_methods)):
        methods = None if is_large(sample) else ["calibrated"]  # No other would be shown.
    analysis = analyze(
        sample,
        model,
        methods=options.words(methods) if methods else None,
        estimators=options.words(estimators),
        level=level,
        side=side,
        at=options.condition(at),
        quantiles=options.shares(quantiles or ["0.1,0.5"]),
        times=numbers("times", times),
        mean=mean,
        quantities=options.quantities(quantities),
        fixed=options.fixed(fixed),
        seed=seed,
        simulations=simulations,
        **of_methods,
        device=device,
        precision=precision or "float64",
    )
    output.deliver(
        analysis,
        lambda: analysis._blocks(details or None),
        lambda: spreadsheet.as_csv(analysis.to_dict(), details),
    )
