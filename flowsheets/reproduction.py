"""Report the reproduction of the papers: in the terminal, as JSON, and as a folder with a page."""

import base64
import math
import shutil
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from roflow.files.tables import write_table
from roflow.files.text import check_writable, make_folder, write_whole
from roflow.flowsheets import Status, Study
from roflow.flowsheets.figures import png

_ROWS, _PAGE, _FIGURES = "rows.csv", "report.html", "figures"
_MOST_LISTED = 20


def to_dict(studies: Sequence[Study]) -> dict[str, Any]:
    return {
        "rows": [row.to_dict() for study in studies for row in study.rows],
        "readings": [{"study": study.name} | reading.to_dict() for study in studies for reading in study.readings],
        "citations": {study.name: study.citation for study in studies},
    }


def _cell(value: str | float | None) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return value if isinstance(value, str) else f"{value:#.5g}".rstrip(".")


def print_summary(studies: Sequence[Study]) -> None:
    from roflow.reports.terminal import print_table

    statuses = [status.value.capitalize() for status in Status]
    for study in studies:
        counts = [[table, *map(str, study.counts(table).values())] for table in study.tables]
        print_table(f"{study.name}: {study.title}", ["Published numbers", *statuses], counts)
        for reading in study.readings:
            print_table(reading.title, reading.headers, [[*map(_cell, row)] for row in reading.rows])
            print(textwrap.fill(reading.text, min(shutil.get_terminal_size().columns, 100)), end="\n\n")
        if worse := study.worse:
            listed = [
                [row.table, row.case, f"{row.quantity} ({row.unit})", f"{row.published:g}", _cell(row.computed)]
                for row in worse[:_MOST_LISTED]
            ]
            title = f"Worse than on record ({len(listed)} of {len(worse)})"
            print_table(title, ["Table", "Case", "Quantity", "Published", "Computed"], listed)
    totals = [[s.name, str(len(s.rows)), *map(str, s.counts().values()), str(len(s.worse))] for s in studies]
    print_table("Summary", ["Study", "Rows", *statuses, "Worse than on record"], totals)


def prepare_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, before the work starts."""
    make_folder(folder)
    for name in (_ROWS, _PAGE):
        check_writable(folder / name)
    make_folder(folder / _FIGURES)


def write_folder(studies: Sequence[Study], folder: Path, progress: Callable[[int, int], None] | None = None) -> Path:
    """Write the rows, the figures and the page. Returns the page's path."""
    prepare_folder(folder)
    rows = to_dict(studies)["rows"]
    write_table(folder / _ROWS, list(rows[0]), (list(row.values()) for row in rows))
    figures = [(study.name, figure) for study in studies for figure in study.figures.values()]
    images = {}
    for done, (name, figure) in enumerate(figures, start=1):
        image = png(figure)
        write_whole(folder / _FIGURES / f"{name}-{figure.name.lower().replace(' ', '-')}.png", image)
        images[name, figure.name] = base64.b64encode(image).decode()
        if progress:
            progress(done, len(figures))
    write_whole(folder / _PAGE, _page(studies, images))
    return folder / _PAGE


def _page(studies: Sequence[Study], images: dict[tuple[str, str], str]) -> str:
    from roflow import __version__
    from roflow.reports.diagram import diagram
    from roflow.reports.pages import page_templates

    pages = page_templates("roflow.flowsheets")
    pages.filters["cell"] = _cell
    notes = {study.name: [*dict.fromkeys(note for row in study.rows for note in row.notes)] for study in studies}
    return pages.get_template("reproduction.html").render(
        studies=studies, images=images, notes=notes, statuses=list(Status), diagram=diagram, version=__version__
    )
