"""The `roflow` command. Exit status: 0 done, 1 no physical solution, 2 bad input."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

import roflow
from roflow.cli.common import print_json
from roflow.cli.tables import plain_warnings, say
from roflow.errors import InputError, SolveError

_COMMANDS = (
    *("run", "report", "corners", "sweep", "optimise", "pareto", "genetic", "fit", "design", "reproduce"),
    *("normalise", "water", "example", "catalogue", "paths"),
)
_SPELLINGS = {"optimize": "optimise", "normalize": "normalise"}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"roflow {roflow.__version__}")
        raise typer.Exit


def _roflow(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Simulate, optimise and design reverse osmosis plants. Start with `roflow example`."""


def _app(arguments: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_roflow)
    wanted = _SPELLINGS.get(arguments[0], arguments[0])
    for name in (wanted,) if wanted in _COMMANDS else _COMMANDS:
        command = getattr(import_module(f"roflow.cli.{name}"), name)
        app.command(name)(command)
        for spelling in (spelling for spelling, proper in _SPELLINGS.items() if proper == name):
            app.command(spelling, hidden=True)(command)
    return app


def _fail(message: str, status: str, arguments: Sequence[str]) -> NoReturn:
    if "--json" in arguments:
        print_json({"status": status, "message": message})
    else:
        say(f"Error: {message}")
    sys.exit(1 if status == "infeasible" else 2)


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show must not stop a run
            stream.reconfigure(errors="replace")
    # The matrices are small: more threads only slow the start and compete with workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with plain_warnings():
            status = typer.main.get_command(_app(arguments))(arguments, prog_name="roflow", standalone_mode=False)
    except InputError as error:
        _fail(str(error), "invalid", arguments)
    except SolveError as error:
        _fail(str(error), "infeasible", arguments)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        # Typer does not export the base class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "roflow")
        _fail(f"{error.format_message()} See `{command} --help`.", "invalid", arguments)
    sys.exit(status if isinstance(status, int) else 0)
