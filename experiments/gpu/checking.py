"""Compile the kernels of one job for each card, and hold them to their budgets."""

import time
from typing import NamedTuple

from experiments.gpu.budgets import Counts, budget_of, counts_of
from experiments.gpu.cards import CARDS, compiled_for
from experiments.gpu.cases import CASES, JOBS
from experiments.gpu.launches import program_of
from wgjax._runtime import sharding

HEADER = ["case", "job", "kernel", "card", "items", "compile, s"]
HEADER += ["outside loops", "loop that is read", "innermost loop", "outer loop", "MiB"]


class Row(NamedTuple):
    cells: list[str]
    faults: list[str]


def check_job(case: str, job: str) -> list[Row]:
    rows = []
    for kernel in JOBS[job](CASES[case]):
        for card in CARDS:
            began, compiled = (
                time.perf_counter(),
                compiled_for(card, kernel.function, *kernel.arguments),
            )
            seconds, program = time.perf_counter() - began, program_of(compiled.as_text())
            counts, budget = (
                counts_of(program, sharding.need(compiled)),
                budget_of(case, job, kernel.name),
            )
            faults = [
                f"{name} is {count}, with a budget of {most}"
                for name, count, most in zip(Counts._fields, counts, budget, strict=True)
                if count > most
            ]
            faults += ["the host must read a condition inside another loop"] * (
                program.nested_reads > 0
            )
            place = [case, job, kernel.name, card.name]
            cells = [
                *place,
                f"{kernel.items or 1:,}",
                f"{seconds:.0f}",
                *(f"{x:,}" for x in counts),
            ]
            rows.append(Row(cells, [f"{', '.join(place)}: {fault}" for fault in faults]))
    print(f"{case}, {job}: {len(rows) // len(CARDS)} kernels", flush=True)
    return rows
