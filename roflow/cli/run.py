"""`roflow run`"""

from pathlib import Path
from typing import Annotated

import typer

from roflow.cli.common import CaseArgument, JsonOption, SetOption, Units, UnitsOption, check_json, open_case, print_json


def run(
    case: CaseArgument,
    json: JsonOption = False,
    units: UnitsOption = Units.SI,
    changes: SetOption = None,
    csv: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Also write each table there as CSV.")] = None,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="Use this Pyomo solver, such as ipopt.")] = None,
) -> None:
    """Simulate a plant."""
    check_json(json and not csv, units)
    result = open_case(case, changes).simulate(solver)
    if csv:
        from roflow.reports.csv_tables import write_csv

        write_csv(result, csv, units)
    if json:
        from roflow.quantities import shown_in

        with shown_in("si"):
            print_json(result.to_dict())
    else:
        from roflow.reports.terminal import print_result

        print_result(result, units)
