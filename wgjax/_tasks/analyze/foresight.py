"""Compiling kernels before they are needed. Nothing here changes a result."""

import jax
import numpy as np

from wgjax._bayes import diagnostics
from wgjax._bayes.posterior import run_chain
from wgjax._numerics.arrays import pick
from wgjax._quantities.usual import Hazard, Mean, Quantile, Survival
from wgjax._quantities.vector import Quantities
from wgjax._runtime import kernels, threads
from wgjax._tasks import steps
from wgjax._tasks.methods import staged
from wgjax._tasks.methods.batch import Batch
from wgjax._tasks.replicates import store_watching


def _of_the_chains(batch: Batch) -> None:
    """These take longest, and need not wait for the fit."""
    settings, model = batch.settings, batch.quantities.model
    shared = pick(batch.rows, 0), steps.blank_fit(model, settings.precision), settings.prior
    chain = staged.chain_kernel(
        run_chain, model=model, sampling=settings.sampling._replace(chains=1)
    )
    chain.store(np.zeros(1, np.uint32), kernels.stream(0), shared)
    draws = np.zeros((1, settings.chains, settings.draws), settings.precision)
    staged.map_kernel(diagnostics.mixing).store((draws, draws.reshape(1, -1)))


def _of_other_questions(batch: Batch) -> None:
    """The next sample may have a plan or none, and the next question any usual quantity."""
    model, methods, rows = batch.quantities.model, {*batch.settings.methods}, pick(batch.rows, 0)
    usual = Quantile.at(0.5, model), Mean("mean", model.support), Hazard.at(1), Survival.at(1)
    if "bootstrap" in methods:
        staged.store_weights(rows)
    at = jax.tree.map(lambda leaf: leaf[0, ...], batch.fits.coordinates)
    if methods & {"bootstrap", "calibrated"}:
        steps.store_simulation(rows, at, model)
    if "calibrated" in methods:
        store_watching(at, model, batch.settings.precision)
    for each in usual:
        if methods & {"profile", "calibrated"}:
            steps.store_search(batch.tests.table, each.constraint(len(model.free)), model)
        steps.store_evaluation(batch.fits, Quantities(model, (each,)))


def compile_ahead(batch: Batch) -> None:
    with threads.side_by_side() as start:
        chains = start(_of_the_chains, batch) if "bayes" in batch.settings.methods else None
        if batch.quantities.model.compiles_quickly and batch.rows.is_plain:
            _of_other_questions(batch)
        if chains:
            chains.result()
