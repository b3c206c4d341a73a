"""roflow design"""

from pathlib import Path
from typing import Annotated

import typer

from roflow.cli import common
from roflow.cli.tables import say


def design(
    brief: Annotated[Path, typer.Argument(metavar="BRIEF", help="A design brief (TOML).", show_default=False)],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write each design there as a case file, BRIEF-RANK.toml.")
    ] = None,
    units: common.UnitsOption = common.Units.SI,
    workers: common.WorkersOption = 1,
    scheduler: common.SchedulerOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Search for the best plants that meet a design brief."""
    from roflow.analysis.design.brief import read_brief
    from roflow.analysis.design.designs import case_paths, design_table
    from roflow.analysis.design.search import search
    from roflow.reports import display
    from roflow.reports.terminal import print_table

    common.check_json(as_json, units)
    wanted = read_brief(brief)
    if out:
        case_paths(out, brief.stem, wanted.keep)
    with common.progress_bar("Branches") as advance:
        designs = search(wanted, workers, scheduler, advance)
    paths = designs.save(out, brief.stem) if out else []
    if as_json:
        content = designs.to_dict()
        for entry, path in zip(content["designs"], paths, strict=False):
            entry["file"] = str(path)
        common.print_json(content)
        return
    table = design_table(designs)
    shown = display.columns(table, units)
    headers, rows = [column.header for column in shown], display.cells(table, shown)
    for limit in wanted.quality:
        if limit.path != "product_tds":
            headers.append(f"{limit.path.removeprefix('product.concentration.')} [{limit.unit.name}]")
            for row, found in zip(rows, designs, strict=True):
                row.append(display.number(limit.unit.from_base(found.result[limit.path])))
    print_table(wanted.title or "Designs, best first", headers[:2], [row[:2] for row in rows])
    year = designs.best.result["cost.currency_year"]
    title = f"Ranked by {designs.objective}; costs in US dollars of {year:.0f}"
    print_table(title, headers[:1] + headers[2:], [row[:1] + row[2:] for row in rows])
    notices = [(rank, w) for rank, found in enumerate(designs, start=1) for w in found.result.warnings]
    if notices:
        ranks = {w: ", ".join(str(rank) for rank, other in notices if other == w) for _, w in notices}
        print_table("Warnings", ["Rank", "Code", "Message"], [[r, w.code, w.message] for w, r in ranks.items()])
    print(f"Searched {designs.search['layouts']:,} layouts in {designs.search['branches']:,} branches.")
    for warning in designs.warnings:
        print(warning)
    print("Mineral scaling is not assessed: limit it with design.max_recovery.")
    say(f"Wrote {', '.join(map(str, paths))}." if paths else "Add --out FOLDER to write these designs as case files.")
