"""Define the commands `wgjax compare` and `wgjax demonstrate`.

Each passes its flags to the public function of its name. It prints the answer, and writes the files
that `--csv` and `--report` name.
"""

from typing import Annotated, Any

import typer

from wgjax._cli import input_flags, options
from wgjax._cli.options import flag, numbers
from wgjax._cli.output import Output


@input_flags.takes_input_flags
def compare(
    reading: dict[str, Any],
    files: Annotated[list[str], typer.Argument(help="One file with --by, or one for each group.")],
    by: Annotated[str | None, flag("The column that names each row's group.")] = None,
    model: options.Model = "wg",
    methods: options.Methods = None,
    level: options.Level = 0.95,
    quantiles: options.Quantiles = None,
    times: options.Times = None,
    quantities: options.Quantities = None,
    fixed: options.Fixed = None,
    replicates: Annotated[int | None, flag("Simulated comparisons behind each p-value.")] = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    latex: options.AsLatex = False,
    csv: options.Csv = None,
    report: options.Report = None,
    device: options.Device = None,
) -> None:
    """Compare groups: whether their lives and shapes differ, and by how much."""
    from wgjax._api import comparison
    from wgjax._display.decisions.groups import COMPARISON

    Output(as_json, csv, report, latex).answer(
        COMPARISON.columns,
        comparison.compare,
        files,
        model,
        by=by,
        methods=options.words(methods),
        level=level,
        quantiles=options.shares(quantiles or ["0.1,0.5"]),
        times=numbers("times", times),
        quantities=options.quantities(quantities),
        fixed=options.fixed(fixed),
        replicates=replicates,
        seed=seed,
        device=device,
        **reading,
    )


def demonstrate(
    reliability: Annotated[
        float | None, flag("The chance to survive one mission that is to be shown.")
    ] = None,
    level: Annotated[float, flag("The confidence with which to show it.")] = 0.95,
    failures: Annotated[int, flag("Failures allowed in a test that is passed.")] = 0,
    lives: Annotated[float | None, flag("Missions for which each unit runs; 1 by default.")] = None,
    shape: Annotated[float | None, flag("The Weibull's shape, which engineers call beta.")] = None,
    units: Annotated[
        int | None, flag("Units at hand, to find the test's length or the reliability.")
    ] = None,
    mission: Annotated[float | None, flag("The length of one mission, in your unit.")] = None,
    good: Annotated[
        list[str] | None, flag("True reliabilities for which to give the chance of a pass.")
    ] = None,
    as_json: options.AsJson = False,
    csv: options.Csv = None,
    report: options.Report = None,
) -> None:
    """Find the units, or the test time, that show a reliability at a confidence."""
    from wgjax._api import demonstration
    from wgjax._display.decisions.demonstration import DEMONSTRATION

    Output(as_json, csv, report).answer(
        DEMONSTRATION.columns,
        demonstration.demonstrate,
        reliability,
        level,
        failures=failures,
        lives=lives,
        shape=shape,
        units=units,
        mission=mission,
        good=numbers("good", good),
    )
