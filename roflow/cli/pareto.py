"""`roflow pareto`"""

from pathlib import Path
from typing import Annotated

import typer

import roflow
from roflow.cli.common import CaseArgument, JsonOption, SetOption, open_case, print_json, progress_bar
from roflow.cli.tables import cell, keep_apart, say


def pareto(
    case: CaseArgument,
    json: JsonOption = False,
    changes: SetOption = None,
    points: Annotated[int | None, typer.Option(help="Points on the front.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the front as CSV, TSV or xlsx.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the front as PNG, SVG or PDF.")] = None,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="Use this Pyomo solver, such as ipopt.")] = None,
) -> None:
    """Trace the trade-off between the two objectives of the case's [pareto] table."""
    from roflow.files.tables import check_destination, write_table
    from roflow.reports.terminal import print_table

    keep_apart([case], [out, plot])
    if out:
        check_destination(out)
    if plot:
        from roflow.reports import plots

        check_destination(plot, plots.FORMATS)
    plant = open_case(case, changes)
    with progress_bar("Front") as advance:
        front = roflow.pareto(plant, points=points, progress=advance, solver=solver)
    if out:
        write_table(out, front.headers(), front.rows())
    if plot:
        plots.save_figure(front.plot(), plot)
    if front.unsolved:
        say(f"Warning: IPOPT did not converge at {front.objectives[1]} = {', '.join(map(cell, front.unsolved))}.")
    if json:
        print_json(front.to_dict())
    else:
        print_table("Pareto front", front.headers(), [[cell(value) for value in row] for row in front.rows()])
