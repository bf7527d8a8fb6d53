"""`python -m experiments.gpu OUT [CASE ...]` fails if a kernel is over its budget."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax

from experiments.common import table, write
from experiments.gpu import projection
from experiments.gpu.cases import CASES
from experiments.gpu.checking import HEADER, check_job
from wgjax._runtime import threads

_PROJECTION = "projection"


def main(out: Path, *names: str) -> int:
    known = [*CASES, _PROJECTION]
    if unknown := set(names) - set(known):
        sys.exit(f"no such case: {', '.join(unknown)}; there are {', '.join(known)}")
    names = names or tuple(known)
    tasks = [(case, job) for case in CASES if case in names for job in CASES[case].jobs]
    # Each job has a process of its own, which returns the compiler's memory as it ends.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(threads.cores(), context, max_tasks_per_child=1) as pool:
        begun = [pool.submit(check_job, *task) for task in tasks]
        projected = [pool.submit(projection.projected)] if _PROJECTION in names else []
        rows = [row for each in begun for row in each.result()]
        text = table(f"Launches, with jax {jax.__version__}", HEADER, (x.cells for x in rows), 4)
        text = "\n".join([text, *(each.result() for each in projected)])
    out.mkdir(parents=True, exist_ok=True)
    write(out / "gpu_check.md", text)
    failed = [row for row in rows if row.faults]
    print(text, *(fault for row in failed for fault in row.faults), sep="\n")
    print(f"{len(rows) - len(failed)} passed, {len(failed)} failed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *sys.argv[2:]))
