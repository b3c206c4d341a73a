"""roflow reproduce"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from roflow.cli.common import JsonOption, print_json, progress_bar


def reproduce(
    studies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[STUDY]...",
            help="al-obaidi-2021, al-obaidi-2023, al-obaidi-2018 or alsarayreh-2019. All four by default.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write rows.csv, the figures and report.html here.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Recompute the four papers and set each published number beside ours.

    Exits with 1 if a row falls short of the status on record for it.
    """
    from roflow.flowsheets import STUDIES, reproduction
    from roflow.flowsheets import reproduce as recompute
    from roflow.names import choose

    names = [choose(name, STUDIES, "study") for name in studies or ()]
    if out is not None:
        reproduction.prepare_folder(out)
    with progress_bar("Reproducing") as advance:
        results = recompute(*names, progress=advance)
    if out is not None:
        with progress_bar("Drawing") as advance:
            page = reproduction.write_folder(results, out, advance)
        print(f"Wrote {page}, with the rows and figures beside it.", file=sys.stderr)
    if as_json:
        print_json(reproduction.to_dict(results))
    else:
        reproduction.print_summary(results)

    for study in results:
        for failure in study.failures:
            print(f"{study.name}: {failure}", file=sys.stderr)
    if worse := sum(len(study.worse) for study in results):
        print(f"Rows worse than their status on record: {worse}.", file=sys.stderr)
    if worse or any(study.failures for study in results):
        raise typer.Exit(1)
