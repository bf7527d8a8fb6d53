"""The counting behind `make gpu-check`, on a program whose launches can be counted by eye."""

import tomllib

import jax
import pytest

from experiments.common import HERE
from experiments.gpu import recording
from experiments.gpu.budgets import Counts, counts_of
from experiments.gpu.launches import program_of
from wgjax._numerics import tiling

TEXT = """
%test (x: (f64[4])) -> pred[] {
  %x = (f64[4]{0}) parameter(0)
  ROOT %any = pred[] fusion(%x), kind=kInput, calls=%unread
}

%step (x: (f64[4])) -> (f64[4]) {
  %y = f64[4]{0} get-tuple-element(%x), index=0
  %both = (f64[4]{0}, /*index=1*/f64[4]{0}) fusion(%y), kind=kLoop, calls=%unread
  %copy.1 = f64[4]{0} copy(%y)
  ROOT %t = (f64[4]{0}) tuple(%copy.1)
}

%block (x: (f64[4])) -> (f64[4]) {
  %fft = c128[3]{0} fft(%x), fft_type=RFFT
  ROOT %while.1 = (f64[4]{0}) while(%x), condition=%test, body=%step INNER
}

ENTRY %main (x: f64[4]) -> f64[4] {
  %sort = f64[4]{0} sort(%x), dimensions={0}, to_apply=%unread
  %while.2 = (f64[4]{0}) while(%x), condition=%test, body=%block, KNOWN
}
""".replace("KNOWN", known := 'backend_config={"known_trip_count":{"n":"10"}}')


def test_a_loop_that_is_read_counts_its_condition():
    program = program_of(TEXT.replace("INNER", ""))
    assert counts_of(program, 3 << 20) == Counts(once=1, read=3, around=1, mib=3)
    assert (program.nested_reads, program.total(7)) == (1, 1 + 10 * (1 + 7 * 3))


def test_loops_of_a_known_length_may_nest():
    program = program_of(TEXT.replace("INNER", known))
    assert counts_of(program, 0) == Counts(once=1, innermost=2, around=1)
    assert (program.nested_reads, program.total()) == (0, 1 + 10 * (1 + 10 * 2))


@pytest.mark.long
def test_the_papers_kernels_export_for_cuda():
    kernels = recording.of_a_study(tomllib.loads((HERE / "paper.toml").read_text()))
    with tiling.tile_limit(tiling.GPU_TILE):
        exported = {
            each.name: jax.export.export(jax.jit(each.function), platforms=["cuda"])(
                *each.arguments
            )
            for each in kernels
        }
    assert {"fit_rows", "bayes", "bootstrap", "wald"} <= exported.keys()
    assert "132000x32xf64" in exported["bootstrap"].mlir_module()
