"""Define the command `wgjax devices`, which lists the devices and can try them.

With `--bench` it runs the same kernels on the CPU and the GPUs, prints their speeds, and fails if
their results differ. It writes no file.
"""

from typing import Annotated, Any

from wgjax._cli import options, process
from wgjax._cli.options import flag
from wgjax._display import waiting
from wgjax._errors import InputError, NumericalError

_ABOUT_THE_TRIAL = (
    "These are for tests of 25 failures, in full batches, on all the cores or all the GPUs. A GPU "
    "also compiles for a minute or more for each new study, so it pays for long ones."
)


def _speeds(rows: list[dict[str, Any]]) -> Any:
    from wgjax._display.tables import TextTable

    def cells(row: dict[str, Any]) -> list[str]:
        common = [
            row["work"].replace("sweeps", "Gibbs sweeps"),
            row["precision"],
            f"{row['cpu']:,.0f}",
        ]
        if row["gpu"] is None:
            return common
        verdict = "yes" if row["agrees"] else "NO"
        return [*common, f"{row['gpu']:,.0f}", f"{row['gpu'] / row['cpu']:.3g}", verdict]

    lines = [*map(cells, rows)]
    header = ["work", "precision", "CPU", "GPU", "GPU over CPU", "same results"]
    return TextTable("Speed, in a second", header[: len(lines[0])], lines, 2)


def devices(
    as_json: options.AsJson = False,
    bench: Annotated[
        bool, flag("Check a GPU's results against the CPU's, and time both, in about a minute.")
    ] = False,
) -> None:
    """List the devices that wgjax can use."""
    process.configure(cache=False)
    from wgjax._display import terminal
    from wgjax._display.tables import TextTable
    from wgjax._runtime.devices import DEVICES, current_kind, find_devices
    from wgjax._tasks.analyze.json_form import JSON_FORMAT

    found, notes, tried = [], [], []
    for kind in DEVICES:
        try:
            found += [
                {"platform": kind, "id": each.id, "kind": each.device_kind}
                for each in find_devices(kind)
            ]
        except InputError as error:
            notes.append(f"{error}.")
    default = current_kind()
    if bench:
        from wgjax._tasks.device_trial import trial

        with waiting.shown(None):
            tried = trial([*dict.fromkeys(each["platform"] for each in found)])
    if as_json:
        form = {"format": JSON_FORMAT, "default": default, "devices": found, "warnings": notes}
        options.print_json(form | ({"bench": tried} if bench else {}))
    else:
        rows = [[str(value) for value in each.values()] for each in found]
        listed = TextTable("Devices", ["platform", "id", "kind"], rows, 3)
        speeds = ["", _speeds(tried), _ABOUT_THE_TRIAL] if bench else []
        terminal.show([listed, f"Default: {default}.", *notes, *speeds])
    if wrong := [f"{x['work']} in {x['precision']}" for x in tried if x["agrees"] is False]:
        raise NumericalError(
            f"the GPU's results differ from the CPU's for {', '.join(wrong)}. Do not rely on them: "
            "use --device cpu, and try another release of JAX or of the driver"
        )
