"""Compile an analysis's kernels before they are needed, while its fit is still being compiled.

It starts threads and fills the cache of kernels. Nothing here changes a result.
"""

import jax
import numpy as np

from wgjax._bayes import diagnostics
from wgjax._bayes.posterior import run_chain
from wgjax._families.model import Model
from wgjax._numerics.arrays import pick, repeated
from wgjax._quantities.usual import Hazard, Mean, Quantile, Survival
from wgjax._quantities.vector import Quantities
from wgjax._runtime import batching, compiling, kernels, threads
from wgjax._tasks import compiled
from wgjax._tasks.hazards import store_conversion
from wgjax._tasks.methods import checks, staged
from wgjax._tasks.methods.batch import Batch


def _of_the_chains(batch: Batch) -> None:
    """Compile the chains, which take longest and need not wait for the fit."""
    settings, model = batch.settings, batch.quantities.model
    shared = pick(batch.rows, 0), compiled.blank_fit(model, settings.precision), settings.prior
    chain = staged.chain_kernel(
        run_chain, model=model, sampling=settings.sampling._replace(chains=1)
    )
    chain.store(np.zeros(1, np.uint32), kernels.stream(0), shared)
    draws = np.zeros((1, settings.chains, settings.draws), settings.precision)
    staged.map_kernel(diagnostics.mixing).store((draws, draws.reshape(1, -1)))


def _searches_can_wait(model: Model) -> bool:
    """Say whether to put off the searches. Where the compiler is hungry, compiling the searches
    beside the fit adds a quarter to the peak of memory. That pays only for the long waits, with
    covariates or a special function."""
    is_long = model.terms or model.likelihood.shortcuts.memory_factor > 1
    # Asking starts the compiler, which a run from the cache is otherwise spared.
    return not (is_long or model.compiles_quickly) and compiling.is_hungry()


def _of_this_question(batch: Batch) -> None:
    """Compile the kernels that take the fit. A call on no items compiles one. The searches take
    longest, and go first."""
    quantities, settings = batch.quantities, batch.settings
    model, methods = quantities.model, {*settings.methods}
    fits = repeated(compiled.blank_fit(model, settings.precision), 1)
    none, begun = pick(fits, slice(0)), []
    with threads.side_by_side() as start:
        if methods & {"profile", "calibrated"}:
            table = compiled.peaks(pick(batch.fitted_rows, slice(0)), none, model)
            items = () if _searches_can_wait(model) else quantities.items
            kinds = (each.constraint(len(model.free)) for each in items)
            for held in {jax.tree.structure(each): each for each in kinds}.values():
                begun.append(start(compiled.deviances, table, 0, repeated(held, 0), model))
        begun += [start(compiled.evaluated, none, block) for block in quantities.blocks()]
        begun.append(start(checks.integrals, none, quantities, batch.details))
        if batch.calibrating and batch.calibrating.choice.constrained.any() and not batch.has_plan:
            at = jax.tree.map(lambda leaf: leaf[0, ...], fits.coordinates)
            begun.append(start(store_conversion, batch.rows, at, model))
        for each in begun:
            each.result()


def _of_other_questions(batch: Batch) -> None:
    """Compile for a later run. The next sample may have a plan or none, and the next question any
    usual quantity."""
    model, methods, rows = batch.quantities.model, {*batch.settings.methods}, pick(batch.rows, 0)
    usual = Quantile.at(0.5, model), Mean("mean", model.support), Hazard.at(1), Survival.at(1)
    if "bootstrap" in methods:
        staged.store_weights(rows)
    at = jax.tree.map(lambda leaf: leaf[0, ...], batch.fits.coordinates)
    if methods & {"bootstrap", "calibrated"}:
        compiled.store_simulation(rows, at, model)
    if "calibrated" in methods:
        store_conversion(rows, at, model)
    for each in usual:
        if methods & {"profile", "calibrated"}:
            compiled.store_search(batch.tests.table, each.constraint(len(model.free)), model)
        compiled.store_evaluation(batch.fits, Quantities(model, (each,)))


def compile_ahead(batch: Batch) -> None:
    with threads.side_by_side() as start:
        begun = [start(_of_the_chains, batch)] if "bayes" in batch.settings.methods else []
        if batching.runs_in_turn() and not batch.is_band:
            begun.append(start(_of_this_question, batch))
        if batch.quantities.model.compiles_quickly and batch.rows.is_plain:
            _of_other_questions(batch)
        for each in begun:
            each.result()
