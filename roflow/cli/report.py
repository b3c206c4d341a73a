"""roflow report"""

from pathlib import Path
from typing import Annotated

import typer

from roflow.cli import common
from roflow.cli.tables import keep_apart, say


def report(
    case: common.CaseArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML page to write.", show_default="CASE's name, .html")
    ] = None,
    changes: common.SetOption = None,
    units: common.UnitsOption = common.Units.SI,
) -> None:
    """Solve a case and write it up as one self-contained HTML page."""
    from roflow.reports.report import write_report

    out = out or Path(f"{case.stem}.html")
    keep_apart([case], [out])
    write_report(common.open_case(case, changes), out, units)
    say(f"Wrote {out}.")
