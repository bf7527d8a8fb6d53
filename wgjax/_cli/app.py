"""Join the commands into one program, and turn every expected failure into one line.

Bad input exits with status 2, and a failure of the machine or of the numerics with 1. The module
reads `sys.argv`, lets a list follow its flag with spaces, and prints errors to standard error.
"""

import os
import re
import sys

import typer

from wgjax import _errors
from wgjax._cli import decisions, devices, fit, followups, options, simulate, streams, study
from wgjax._errors import InputError, NumericalError, printable
from wgjax._version import __version__

app = typer.Typer(
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    fit.fit,
    followups.check,
    decisions.compare,
    followups.predict,
    decisions.demonstrate,
    followups.design,
    followups.models,
    simulate.simulate,
    study.study,
    study.tables,
    study.replay,
    devices.devices,
):
    app.command()(command)

_LIST_VALUE = re.compile(r"[-Bb]?\.?\d[\d.]*(e[+-]?\d+)?,?")
_NAMED_FLAGS = "--prior", "--priors", "--params", "--at", "--fixed", "--quantities"
_NAMED_VALUE = re.compile(r"\w[^=~]*[=~].+")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"wgjax {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, help="Print the version."
    ),
) -> None:
    """Lifetime inference under progressive and first-failure censoring, for any family."""


def _continues(flag: str, values: str, argument: str) -> bool:
    is_a_name = bool(re.fullmatch(r"[a-z][a-z_\d]*,?", argument)) and not os.path.isfile(argument)
    is_a_name &= not os.path.isfile(os.path.join(argument, "study.json"))
    if flag == "--models":
        return is_a_name and "=" not in values
    if flag in ("--methods", "--estimators", "--measures", "--quantiles") and is_a_name:
        return True
    if flag in ("--steps", "--levels"):
        return bool(re.match(r"[^-=][^=]*=|[\d.]+(,|$)", argument)) and not os.path.exists(argument)
    if flag == "--covariates":
        is_file = os.path.exists(argument) or re.search(r"\.[a-zA-Z]{2,4}$", argument)
        return not (argument.startswith("-") or is_file)
    named = flag in _NAMED_FLAGS and _NAMED_VALUE.fullmatch(argument)
    return bool(named or (flag in options.LIST_FLAGS and _LIST_VALUE.fullmatch(argument)))


def _join_lists(arguments: list[str]) -> list[str]:
    """Turn `--times 1 2` into `--times 1,2`: the parser gives a flag one value."""
    joined: list[str] = []
    for argument, following in zip(arguments, [*arguments[1:], "-"], strict=False):
        if len(joined) > 1 and _continues(joined[-2], joined[-1], argument):
            joined[-1] += f",{argument}"
        else:
            joined.append(argument)
        if argument == "--models" and (following.startswith("-") or os.path.isfile(following)):
            joined.append("all")
    return joined


def _fail(message: str, status: int) -> int:
    print(f"wgjax: {printable(' '.join(message.split()))}", file=sys.stderr)
    return status


def _out_of_memory(error: Exception) -> str:
    cause = re.sub(r".*RESOURCE_EXHAUSTED:?", "", str(error), count=1, flags=re.DOTALL).strip()
    first_line = cause.partition("\n")[0][:200].rstrip(". ")
    remedy = "--memory" if sys.argv[1] == "study" else "--replicates, --chains or --draws"
    return (
        f"the device ran out of memory ({first_line}). Lower {remedy}; on a GPU, see with "
        "nvidia-smi what else is using it, or try --device cpu"
    )


def run() -> int:
    streams.protect()
    _errors.speaks_in_flags = True
    try:
        status = app(
            _join_lists(sys.argv[1:]) or ["--help"], prog_name="wgjax", standalone_mode=False
        )
        streams.finish()
    except (InputError, ImportError) as error:
        return _fail(str(error), 2)
    except OSError as error:
        return _fail(
            f"{error.strerror}: {error.filename}"
            if error.filename
            else error.strerror or str(error),
            1,
        )
    except NumericalError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except Exception as error:
        if "RESOURCE_EXHAUSTED" in str(error):  # JAX has no class for it.
            return _fail(_out_of_memory(error), 1)
        if not hasattr(error, "format_message"):  # Usage errors have it; typer hides their class.
            raise
        return _fail(error.format_message(), 2)
    return status or 0
