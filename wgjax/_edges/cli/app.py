"""The entry point: every expected failure becomes one line and a non-zero exit."""

import os
import re
import sys

import typer

from wgjax._edges.cli import fit, followups, options, study
from wgjax._edges.tables import printable
from wgjax._errors import InputError
from wgjax._version import __version__

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    fit.fit,
    followups.check,
    followups.predict,
    followups.design,
    fit.simulate,
    study.study,
    study.replay,
    study.devices,
):
    app.command()(command)

_LIST_VALUE = re.compile(r"(-?\.?\d[\d.]*(e[+-]?\d+)?|wald|bootstrap|bayes|profile|calibrated),?")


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
    """Weibull-geometric lifetime inference under progressive and first-failure censoring."""


def _join_lists(arguments: list[str]) -> list[str]:
    """Turn `--times 1 2` into `--times 1,2`: the parser gives a flag one value."""
    joined: list[str] = []
    for argument in arguments:
        if len(joined) > 1 and joined[-2] in options.LIST_FLAGS and _LIST_VALUE.fullmatch(argument):
            joined[-1] += f",{argument}"
        else:
            joined.append(argument)
    return joined


def _fail(message: str, status: int) -> int:
    print(f"wgjax: {printable(' '.join(message.split()))}", file=sys.stderr)
    return status


def main() -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = app(
            _join_lists(sys.argv[1:]) or ["--help"], prog_name="wgjax", standalone_mode=False
        )
    except (InputError, ImportError) as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(
            f"{error.strerror}: {error.filename}"
            if error.filename
            else error.strerror or str(error),
            1,
        )
    except MemoryError:
        return _fail("out of memory", 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 130)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Usage errors have it; typer hides their class.
            raise
        return _fail(error.format_message(), 2)
    return status or 0
