"""What the commands that read and write tables share."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from roflow.errors import InputError
from roflow.names import printable

SheetOption = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of an xlsx table.")]
DecimalOption = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The table's decimal mark, if its cells leave it open.")
]
EveryOption = Annotated[str | None, typer.Option(metavar="hour|day", help="Take a log's hourly or daily medians.")]
DatesOption = Annotated[
    str | None, typer.Option(metavar="day-first|month-first", help="The order of a log's dates, if they leave it open.")
]


def period(text: str | None) -> list[str] | None:
    """DATE or FIRST..LAST"""
    return None if text is None else text.split("..")


def pairs(option: str, given: list[str] | None, example: str) -> dict[str, str] | None:
    """The PATH=VALUE arguments of a repeated option."""
    found: dict[str, str] = {}
    for text in given or []:
        path, equals, value = (part.strip() for part in text.partition("="))
        if not equals or path in found:
            raise InputError(f'{option} {text!r}: name each path once, as in {option} "{example}".')
        found[path] = value
    return found or None


def keep_apart(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    """Refuse to write over a file that is being read, or to write one file twice."""
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"Cannot write {path}: this command already uses that file. Choose another name.")
        taken.append(path.resolve())


def say_written(*paths: Path | None) -> None:
    for path in filter(None, paths):
        say(f"Wrote {path}.")


def say(message: object) -> None:
    """Tell the user something that is not a result."""
    print(printable(message), file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        yield


def cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.5g}" if isinstance(value, float) else str(value)
