"""Plots of sweeps, fits and Pareto fronts. They are made without pyplot, so no window or global state is involved."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from roflow.files.tables import check_destination
from roflow.files.text import PathLike, write_whole
from roflow.reports.rendering import literal, render

FORMATS = (".png", ".svg", ".pdf")
_MOST_LINES = 10
_MOST_MARKED = 40
_BLUE, _RED = "#1f5fa8", "#c23b22"


class _NotebookFigure(Figure):
    """Shows in a notebook even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a .png, .svg or .pdf file, whole or not at all."""
    write_whole(path, render(figure, check_destination(path, FORMATS)[1:], dpi=150))


def sweep_plot(table: Any, x: str, outputs: Sequence[str], others: Sequence[str]) -> Figure:
    """A panel for each output against `x`. Other inputs get a line a value, or a colour scale if they have many."""
    figure, panels = _panels(len(outputs), 4.2, 3.2)
    named = table[x].dtype.kind not in "if"
    if named:
        table = table.assign(**{x: table[x].map(literal)})
    lines = table.groupby(list(others)) if others else [((), table)]
    as_lines = len(lines) <= _MOST_LINES and (not others or len(lines) < len(table))
    failed = table[table["status"] != "solved"]
    for axes, y in zip(panels, outputs, strict=True):
        if as_lines:
            _draw_lines(axes, lines, x, y, named)
        else:
            shade = table[others[0]]
            shade = shade if shade.dtype.kind in "if" else shade.factorize()[0]
            dots = axes.scatter(table[x], table[y].astype(float), c=shade, s=14, rasterized=len(table) > 5000)
        if len(failed):
            places = failed[x].unique()
            edge = axes.get_xaxis_transform()
            axes.plot(places, [0.02] * len(places), "x", color=_RED, transform=edge, label="no solution")
        axes.set(xlabel=_label(x), ylabel=_label(y))
        low, high = table[y].astype(float).agg(["min", "max"])
        if high - low < 1e-8 * abs(high):  # a constant, such as a target: do not magnify its rounding errors
            axes.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
        if named:
            axes.tick_params(axis="x", labelrotation=30)
        elif table[x].dtype.kind == "i":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        elif 0 < 300 * table[x].min() < table[x].max():
            axes.set_xscale("log")
    if not as_lines:
        figure.colorbar(dots, ax=panels, label=_label(others[0]))
    _legend(figure, panels[0], literal(", ".join(others)) if as_lines else "")
    return figure


def parity_plot(residuals: Any) -> Figure:
    """A panel for each measured path: computed against measured, with the line on which they are equal."""
    groups = residuals.groupby("path", sort=False)
    figure, panels = _panels(len(groups), 3.9, 4.1)
    for axes, (path, group) in zip(panels, groups, strict=True):
        axes.plot(group["measured"], group["computed"], "o", color=_BLUE, label="fitted")
        if "left_out" in group:
            axes.plot(group["measured"], group["left_out"], "o", color=_RED, fillstyle="none", label="left out")
        values = group.filter(["measured", "computed", "left_out"]).to_numpy(dtype=float)
        if 0 < 100 * np.nanmin(values) < np.nanmax(values):
            axes.set(xscale="log", yscale="log")
        ends = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
        axes.plot(ends, ends, color="0.4", linewidth=0.8, zorder=1, label="equal")
        unit = f" [{literal(name)}]" if (name := group["unit"].iloc[0]) else ""
        axes.set(xlim=ends, ylim=ends, xlabel=f"measured{unit}", ylabel=f"computed{unit}", box_aspect=1)
        axes.set_title(_label(path), fontsize="medium")
    _legend(figure, panels[0])
    return figure


def pareto_plot(table: Any, x_header: str, y_header: str) -> Figure:
    """The front that two columns of a DataFrame trace."""
    figure, (axes,) = _panels(1, 6.0, 4.2)
    front = table.dropna(subset=[x_header, y_header]).sort_values(x_header)
    axes.plot(front[x_header], front[y_header], "o-", color=_BLUE)
    axes.set(xlabel=_label(x_header), ylabel=_label(y_header), title="Pareto front")
    return figure


def _draw_lines(axes: Any, lines: Any, x: str, y: str, named: bool) -> None:
    colours = colormaps["viridis"](np.linspace(0, 0.88, len(lines))) if len(lines) > 1 else [_BLUE]
    for (values, line), colour in zip(lines, colours, strict=True):
        line = line if named else line.sort_values(x)
        label = ", ".join(literal(value) if isinstance(value, str) else f"{value:.5g}" for value in values)
        style = "o" if named else "o-" if len(line) <= _MOST_MARKED else "-"
        axes.plot(line[x], line[y].astype(float), style, color=colour, markersize=4, label=label or None)


def _panels(count: int, width: float, height: float) -> tuple[Figure, list[Any]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = _NotebookFigure(figsize=(max(width * columns, 5.5), height * rows + 0.5), layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes in panels:
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
        axes.ticklabel_format(useOffset=False)
    return figure, panels


def _legend(figure: Figure, axes: Any, title: str = "") -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        columns = min(len(handles), max(1, int(figure.get_figwidth() * 11 / (max(map(len, labels)) + 7))))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, title=title or None, frameon=False)


def _label(header: str) -> str:
    return literal(textwrap.fill(header, 36))
