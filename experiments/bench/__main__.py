"""Time wgjax and its peers in one run: python -m experiments.bench OUT [PART ...]"""

import argparse
import contextlib
import os
import platform
import re
from importlib.util import find_spec
from pathlib import Path

from experiments.common import write
from wgjax._cli import process


def _processor() -> str:
    with contextlib.suppress(OSError, IndexError):
        return re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("parts", nargs="*", help="all by default")
    parser.add_argument("--baseline", help="a commit whose whole processes to time as well")
    parser.add_argument("--data", type=Path, help="has shock_absorbers.csv and device_a.csv")
    arguments = parser.parse_args()
    # Timed child processes need room on a GPU too.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    process.configure(cache=False)

    import jax

    from experiments.bench import (
        compound,
        covariates,
        devices,
        families,
        first_answers,
        fits,
        generators,
        harness,
        replicates,
        samplers,
        scaling,
        waiting,
        workflows,
    )
    from experiments.common import table
    from wgjax._tasks.study.chunks import environment

    parts = {
        "devices": devices.run,
        "fits": fits.run,
        "families": families.run,
        "covariates": covariates.run,
        "compound": compound.run,
        "replicates": replicates.run,
        "waiting": lambda: waiting.run(arguments.baseline, study=False),
        "study": lambda: waiting.run(arguments.baseline, study=True),
        "first-answers": lambda: first_answers.run(arguments.baseline, arguments.data),
        "study-in-r": workflows.study_in_r,
        "updates": samplers.updates,
        "typed-updates": samplers.typed_updates,
        "efficiency": samplers.efficiency,
        "generators": generators.run,
        "followups": workflows.followups,
        "scaling": scaling.growth,
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {', '.join(unknown)}; choose from {', '.join(parts)}")
    text, targets = [f"{_processor()}, {os.cpu_count()} cores; {environment(None)}\n"], []
    if not harness.HAS_R:
        text.append(
            "Rscript was not found (Debian: r-base-core r-cran-survival), so R is skipped.\n"
        )
    if absent := [name for name in ("numba", "lifelines", "numpyro") if not find_spec(name)]:
        text.append(f"Not installed, so their rows are skipped: {', '.join(absent)}.\n")
    print(*text, sep="\n")
    for name in arguments.parts or parts:
        with jax.enable_x64(True):
            section, found = parts[name]()
        print(section, flush=True)
        text.append(section)
        targets += found
    text.append(
        table("Targets", ["work", "target", "measured", ""], [target.row() for target in targets])
    )
    print(text[-1])
    arguments.out.mkdir(parents=True, exist_ok=True)
    write(arguments.out / "bench.md", "\n".join(text))


if __name__ == "__main__":
    main()
