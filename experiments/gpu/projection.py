"""Project the time of the 2017 paper's study on GPUs. It is a cost model, and no measurement.

The launches come from the compiled kernels, and the numbers of Newton steps from a GPU's loop run
on the CPU. The rest is assumed, in the constants below. Launches, arithmetic and memory traffic are
added up, as if none overlapped another.
"""

import math
import time
import tomllib
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import wgjax
from experiments.common import HERE, table
from experiments.gpu import recording
from experiments.gpu.cards import A100, CARDS, Card, compiled_for
from experiments.gpu.launches import program_of
from wgjax._data.log_sample import to_log_sample
from wgjax._fitting.search import global_maximum
from wgjax._numerics import lockstep, tiling
from wgjax._runtime import sharding
from wgjax._tasks.study.spec import Spec, read_spec

_LAUNCH, _READ = 5e-6, 20e-6  # seconds
_SHARE_OF_PEAK = 0.5  # of the float64 arithmetic, and of the memory's bandwidth
# These are instructions and bytes for one row: with its derivatives, and for its value alone.
_NEWTON_ROW, _CHAIN_ROW = (400, 120), (200, 24)
_OTHER_PASSES = 6  # Simulating, starting and the information cost as much as so many Newton steps.
_POINTS_A_SWEEP = 4
_SUMMARY_BYTES = 2000  # Sorts, ranks and Fourier transforms move so many for a draw of a parameter.
_SAMPLES = 2000


def newton_steps(spec: Spec) -> np.ndarray:
    """Count the steps of the flat loop, from both starts together, for samples of every cell."""
    in_turn, model, counted = lockstep.in_turn, spec.settings.fitted, []

    def counting(step: lockstep.Step, index: Any, state: Any, records: Any) -> Any:
        def with_a_count(index: Any, carry: tuple) -> tuple:
            following, state, record = step(index, carry[0])
            return following, (state, carry[1] + 1), (record, carry[1] + 1)

        none = jnp.zeros(len(jax.tree.leaves(records)[0]))
        records, counts = in_turn(with_a_count, index, (state, none[0]), (records, none))
        counted.append(counts.max())
        return records

    def steps_of(sample: wgjax.Sample) -> jax.Array:
        global_maximum(model.standardize(to_log_sample(sample)), model, jnp.int32(80), False)
        return counted[-1]

    simulate, found = jax.vmap(wgjax.simulate, (0, None, None)), []
    with jax.enable_x64(True), tiling.tile_limit(tiling.GPU_TILE):
        keys, count = jax.random.split(jax.random.key(0), _SAMPLES), jax.jit(jax.vmap(steps_of))
        with mock.patch.object(lockstep, "in_turn", counting):
            for cell in spec.cells:
                found.append(count(simulate(keys, cell.truth, cell.plan)))
    return np.concatenate(found)


def _seconds(card: Card, rows: float, costs: tuple[float, float]) -> float:
    """A multiprocessor has half as many float64 units as float32 ones."""
    instructions = card.multiprocessors * card.units_each / 2 * card.gigahertz * 1e9
    return rows * (costs[0] / instructions + costs[1] / card.bytes_a_second) / _SHARE_OF_PEAK


def projected() -> str:
    study = tomllib.loads((HERE / "paper.toml").read_text())
    spec, steps = read_spec(study), newton_steps(read_spec(study))
    settings, total = spec.settings, len(spec.cells) * spec.replications
    rows, bulk, longest = (
        spec.padded_length(spec.cells[0]),
        np.quantile(steps, 15 / 16),
        steps.max(),
    )
    launches, reads, need = 0.0, 0.0, 0
    kernels = recording.of_a_study(study)
    began = time.process_time()
    for kernel in kernels:
        own = kernel.for_items(sharding.rounded(total)) if kernel.items else kernel
        compiled = compiled_for(A100, own.function, *own.arguments)
        program, need = program_of(compiled.as_text()), max(need, sharding.need(compiled))
        widths = sum(each.steps is None for each in program.loops())
        launches += program.total(longest / max(widths, 1))  # The widths share the longest fit.
        reads += longest * bool(widths)
    compiling = time.process_time() - began

    def row(card: Card, count: int) -> list[str]:
        own = math.ceil(total / count)
        passes = bulk + (longest - bulk) / 16 + _OTHER_PASSES
        fitting = _seconds(card, own * settings.replicates * rows * passes, _NEWTON_ROW)
        sweeps = own * (settings.draws + settings.burn_in)
        sampling = _seconds(card, sweeps * _POINTS_A_SWEEP * rows, _CHAIN_ROW)
        sampling += _seconds(card, own * settings.draws * 3, (0, _SUMMARY_BYTES))
        parts = launches * _LAUNCH + reads * _READ, fitting, sampling
        return [f"{count} {card.name}", *(f"{x:.2f}" for x in (*parts, sum(parts)))]

    header = ["cards", "launches and reads, s", "bootstraps, s", "chains, s", "total, s"]
    lines = [row(card, count) for card in CARDS for count in (1, 8)]
    return table("The 2017 study: projected, NOT MEASURED", header, lines) + (
        f"\nIts {total:,} replications are one chunk: {len(kernels)} kernels, {launches:,.0f} "
        f"launches, at most {need / 2**30:.1f} GiB, and {compiling:.0f} CPU seconds of compiling. "
        f"A fit takes {steps.mean():.1f} Newton steps on average; 15 in 16 take at most "
        f"{bulk:.0f}, and the longest of {len(steps):,} takes {longest:.0f}.\n"
    )
