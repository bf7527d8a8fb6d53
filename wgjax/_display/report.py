"""Assemble the HTML report of an analysis, section by section.

Beside the analysis's results, the report has a model check, joint regions and predictions, which
are computed here, in threads, while the plots are drawn. Large samples go without them. `write`
creates or replaces one file.
"""

import dataclasses
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from wgjax._display import (
    estimator_tables,
    figures,
    followup_tables,
    method_tables,
    opening,
    page,
    summaries,
)
from wgjax._display.claims import claims
from wgjax._display.decisions import predictions
from wgjax._display.page import Section, plot
from wgjax._display.plots import curves, draws, probability, stresses, uncertainty
from wgjax._errors import InputError, printable
from wgjax._runtime import progress, threads
from wgjax._tasks import check, predict, samples
from wgjax._tasks.analyze.findings import Findings

_MAX_ROWS_FOR_EXTRAS = 2000  # Joint regions and the model check refit the data thousands of times.
_MAX_PREDICTED_STAGES = 30
_MAX_STRESSES_DRAWN = 4
_CHECK = "Does the model fit?"


class _Verdict(NamedTuple):
    """This is the verdict on the model. `mood` is a class of the style sheet."""

    mood: str
    lines: Sequence[str]


def _fit_section(analysis: Findings) -> Section:
    caption = "The fitted curve should follow the data's steps. The band holds at each time singly."
    drawn = [
        plot(
            "The probability plot. The failures should follow the fitted line, and the bounds hold "
            "at each time singly."
            + " Each dashed line is the life of one cause or component alone."
            * bool(analysis._settings.fitted.likelihood.parts)
            + " The levels share one shape, and the relation sets how far apart they are."
            * bool(analysis.sample.covariates),
            probability.probability,
            analysis,
            large=True,
        ),
        plot(caption, curves.survival, analysis),
        plot("The fitted hazard: how fast the surviving units fail.", curves.hazard, analysis),
    ]
    return Section("The fit", [], drawn)


def _cost_sections(analysis: Findings, form: summaries.Form) -> Iterator[Section]:
    caption = (
        "The long-run cost of replacing at each age, as a share of that of running to failure, "
        "when a planned replacement costs {planned:g} and a failure {failed:g}."
    )
    drawn = [
        plot(caption.format(**row["costs"]), curves.cost_of_replacing, analysis, row)
        for row in form["answer"]
        if "costs" in row
    ]
    yield from [Section("When to replace", [], drawn)] * bool(drawn)


def _stress_sections(analysis: Findings, form: summaries.Form) -> Iterator[Section]:
    if "steps" in form:
        caption = (
            "The fit should follow the data through every step. The dotted lines are the steps."
        )
        yield Section("The steps", [], [plot(caption, curves.survival_on_test, analysis)])
    if "covariates" not in form or "steps" in form:
        return
    drawn = []
    names = list(form["covariates"]["at"])
    for name in names[:_MAX_STRESSES_DRAWN]:
        caption = f"Life against {printable(name)}. The band holds at each value singly."
        caption += " The data are moved to the other stresses' use values." * (len(names) > 1)
        drawn.append(plot(caption, stresses.life_against_stress, analysis, name, height=4.4))
    text = [f"Only the first {_MAX_STRESSES_DRAWN} stresses are drawn."]
    yield Section(
        "Life and stress",
        text * (len(names) > _MAX_STRESSES_DRAWN),
        drawn,
    )


def _intervals_section(analysis: Findings, form: summaries.Form) -> Section:
    height = 0.9 + 0.22 * len(form["intervals"]) / len(form["estimates"])
    bars = [
        plot(
            f"Intervals for {printable(figures.title_of(row))}",
            uncertainty.intervals,
            analysis,
            row["quantity"],
            height=height,
        )
        for row in method_tables.compared(form)
    ]
    text = (
        "The methods run from the most trustworthy down. The dashed line is the estimate, and an "
        "arrow is an interval with no upper end."
    )
    if form["side"] in ("lower", "upper"):
        text += f" These are {form['side']} bounds: only the {form['side']} end is a limit."
    others = [each for each in form["warnings"] if each not in form["recommended"]["warnings"]]
    above = [form["recommended"]["advice"], text, *method_tables.calibration_lines(form)]
    tables = [method_tables.intervals_table(form), method_tables.estimates_table(form)]
    tables += estimator_tables.tables_of(form)
    return Section("The methods compared", [*above, *summaries.notes(others)], bars, tables)


def _parameter_sections(analysis: Findings, form: summaries.Form, small: bool) -> Iterator[Section]:
    free, model = form["family"]["parameters"], analysis._settings.fitted
    # A profile that can be drawn from edge to edge says the most, and costs the least.
    whole = [
        name
        for name, scale in zip(model.parameters, model.scales, strict=True)
        if name in free and all(end.attainable for end in scale.ends)
    ]
    asked = [
        (
            f"Profile likelihood of {name}. Every value at which the curve is above the "
            "cutoff agrees with the data.",
            uncertainty.profile_of,
            name,
        )
        for name in whole or free * small
    ] + [
        (f"Joint regions for {pair[0]} and {pair[1]}", uncertainty.regions, pair)
        for pair in itertools.combinations(free, 2)
        # Of a compound life, only the pairs within one part are drawn.
        if small
        and len({name.partition(".")[0] * bool(model.likelihood.parts) for name in pair}) == 1
    ]
    joint, text = [], ["A long region means that the data cannot tell the two parameters apart."]
    for caption, draw, subject in asked:
        try:
            joint.append(plot(caption, draw, analysis, subject))
        except InputError as error:
            text.append(f"{caption.partition('.')[0]}: not available, because {error}.")
    if asked:
        yield Section("How well the parameters are known", text, joint)


def _draws_sections(analysis: Findings, form: summaries.Form) -> Iterator[Section]:
    model = analysis._settings.fitted
    free = list(itertools.compress(model.parameters, model.free))
    if "bootstrap" in form:
        histograms = [
            plot(
                f"Bootstrap replicates of {name}",
                draws.bootstrap_histogram,
                analysis,
                name,
                height=2.6,
            )
            for name in free
        ]
        yield Section("Bootstrap", method_tables.bootstrap_lines(form), histograms)
    if "bayes" in form:
        kinds = (
            ("Trace of {}; it should look like an even band", draws.trace),
            ("Posterior of {}", draws.posterior_density),
        )
        drawn = [
            plot(caption.format(name), draw, analysis, name, height=2.6)
            for caption, draw in kinds
            for name in free
        ]
        yield Section("Posterior", method_tables.bayes_lines(form), drawn)


def _followup(title: str, form: summaries.Form, render: Callable, known: list[str]) -> Section:
    return Section(
        title,
        [*render(form), *summaries.notes([each for each in form["warnings"] if each not in known])],
    )


def _checked(analysis: Findings) -> tuple[_Verdict, list[Section]]:
    sample, settings, device = analysis.sample, analysis._settings, analysis._device
    try:
        form = check.check(
            sample,
            settings.model,
            None,
            check.REPLICATES,
            settings.seed,
            device,
            fixed=settings.fixed,
        )
    except InputError as error:
        return _Verdict("unknown", [f"Not checked: {error}."]), []
    lines = followup_tables.verdict(form)
    if is_rejected := followup_tables.is_rejected(form):
        lines.insert(0, "Do not rely on this answer, which assumes the model.")
        lines += ["The notes below the tests may qualify this."] * bool(
            set(form["warnings"]) - set(analysis.warnings)
        )
    else:
        lines[0] += " That is no proof, and least of all in a small test."
    section = _followup(_CHECK, form, followup_tables.evidence, analysis.warnings)
    return _Verdict("rejected" if is_rejected else "passed", lines), [section]


def _predicted(analysis: Findings) -> Iterator[Section]:
    sample, settings, device = analysis.sample, analysis._settings, analysis._device
    stages = len(set(sample.times[sample.censored > 0]))
    if "bayes" in settings.methods and 0 < stages <= _MAX_PREDICTED_STAGES:
        bayes = dataclasses.replace(settings.with_methods(["bayes"]), precision="float64")
        bayes = dataclasses.replace(bayes, linex=(), entropy=(), balanced=())
        try:
            form = predict.predict(sample, bayes, predict.read_request(), device)
        except InputError as error:
            yield Section("Predictions", [f"Not available: {error}."])
        else:
            yield _followup("Predictions", form, predictions.blocks, analysis.warnings)


def _followups(analysis: Findings, small: bool) -> tuple[_Verdict, list[Section], list[Section]]:
    if small:
        return *_checked(analysis), list(_predicted(analysis))
    skipped = (
        f"Not checked. Beyond {_MAX_ROWS_FOR_EXTRAS:,} rows the report has no model check, joint "
        "regions or predictions; run wgjax check."
    )
    return _Verdict("unknown", [skipped]), [], []


def _sections(
    analysis: Findings, form: summaries.Form
) -> tuple[_Verdict, list[Section], list[Section]]:
    """Give the verdict on the model, the section of the check if there is one, and all sections."""
    if not form["m"]:
        caption = "No unit failed. The share that survives to each time is at least this bound."
        bound = Section(
            "The bound", [], [plot(caption, curves.survival_bound, analysis, large=True)]
        )
        return (
            _Verdict("unknown", ["A test without a failure cannot check the model."]),
            [],
            [bound],
        )
    small = samples.rows_to_refit(analysis.sample) <= _MAX_ROWS_FOR_EXTRAS
    with threads.side_by_side() as start:
        # These compile and compute while the plots that need no kernels are drawn.
        followups = start(_followups, analysis, small)
        band = start(analysis.survival_band)  # The plot will find it ready.
        with progress.stage("Drawing the plots"):
            bars, drawn = _intervals_section(analysis, form), list(_draws_sections(analysis, form))
            joint = list(_parameter_sections(analysis, form, small))
            band.result()
            first = [_fit_section(analysis), *_stress_sections(analysis, form)]
            first += _cost_sections(analysis, form)
        verdict, checked, predicted = followups.result()
    return verdict, checked, [*first, *checked, bars, *joint, *drawn, *predicted]


@progress.stage("Writing the report")
def write(analysis: Findings, path: str | os.PathLike[str]) -> None:
    page.check_destination(Path(path))
    form, source = analysis.to_dict(), analysis.sample.source
    verdict, checked, sections = _sections(analysis, form)
    page.write(
        path,
        form,
        title=f"Life test: {printable(source.name) if source else 'data'}",
        read=[*summaries.what_was_read(form), opening.model_line(form)],
        claim=claims(form),
        tables=[opening.answer_table(form)],
        legend=opening.legend(form) + opening.about_rounding(form),
        verdict=verdict,
        check=checked,
        warnings=map(printable, form["recommended"]["warnings"]),
        sections=sections,
    )
