"""`roflow example`"""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from roflow.case.catalogue import examples
from roflow.errors import InputError
from roflow.files.text import check_writable, write_whole
from roflow.names import choose


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave it out to list the examples.")] = None,
    destination: Annotated[Path, typer.Argument(metavar="[WHERE]", help="A folder or a .toml file.")] = Path(),
) -> None:
    """List the bundled examples, or copy one out."""
    if name is None:
        from roflow.reports.terminal import print_table

        cases = {key: tomllib.loads(path.read_text(encoding="utf-8")) for key, path in examples().items()}
        commands = {
            key: "design" if "design" in c else "normalise" if "log" in c else "run" for key, c in cases.items()
        }
        rows = [[key, commands[key], case.get("title", "")] for key, case in cases.items()]
        print_table("Examples: copy one with `roflow example NAME`", ["Name", "Command", "Title"], rows)
        return
    source = examples()[choose(name.removesuffix(".toml"), examples(), "example", "", "`roflow example` lists them.")]
    case = destination if destination.suffix == ".toml" else destination / source.name
    tables = [table for table in [source.with_suffix(".csv")] if table.exists()]
    copies = {case: source} | {case.with_suffix(".csv"): table for table in tables}
    for copy, original in copies.items():
        check_writable(copy)
        if copy.exists() and copy.read_bytes() != original.read_bytes():
            raise InputError(f"{copy} exists and differs from the example. Move it, or name another destination.")
    for copy, original in copies.items():
        write_whole(copy, original.read_bytes())
        print(copy)
