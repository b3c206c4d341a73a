"""What all plots share. They are made without pyplot, so no window or global state is involved."""

import math
import textwrap
from typing import Any

from matplotlib.figure import Figure

from roflow.files.tables import check_destination
from roflow.files.text import PathLike, write_whole
from roflow.reports.rendering import literal, render

FORMATS = (".png", ".svg", ".pdf")
BLUE, RED = "#1f5fa8", "#c23b22"


class _NotebookFigure(Figure):
    """Shows in a notebook even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a .png, .svg or .pdf file, whole or not at all."""
    write_whole(path, render(figure, check_destination(path, FORMATS)[1:], dpi=150))


def panelled(count: int, width: float, height: float) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = _NotebookFigure(figsize=(max(width * columns, 5.5), height * rows + 0.5), layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes in panels:
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
        axes.ticklabel_format(useOffset=False)
    return figure, panels


def add_legend(figure: Figure, axes: Any, title: str = "") -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        columns = min(len(handles), max(1, int(figure.get_figwidth() * 11 / (max(map(len, labels)) + 7))))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=title or None, frameon=False)


def axis_label(header: str) -> str:
    return literal(textwrap.fill(header, 36))
