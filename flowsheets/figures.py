"""Draw a study's figures."""

import textwrap
from typing import Any

from roflow.flowsheets import Figure

# Okabe and Ito's palette, with grey for its yellow, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8a8a8a")
_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "other": {"linestyle": "--"},
    "points": {"linestyle": "", "marker": "o", "markersize": 3.5},
    "published": {"linestyle": "", "marker": "o", "markersize": 8, "markerfacecolor": "none"},
}
_PANEL_WIDTH, _HEIGHT = 4.6, 4.0  # inches


def draw(figure: Figure) -> Any:
    """As a matplotlib figure, made without pyplot."""
    from matplotlib import figure as canvas
    from matplotlib.lines import Line2D

    width = max(_PANEL_WIDTH * len(figure.panels), 6.5)
    drawing = canvas.Figure(figsize=(width, _HEIGHT), layout="constrained")
    drawing.suptitle(textwrap.fill(f"{figure.name}. {figure.caption}", int(13 * width)), fontsize=9.5)
    legend: dict[str, Any] = {}
    for axes, panel in zip(drawing.subplots(ncols=len(figure.panels), squeeze=False)[0], figure.panels, strict=True):
        for label, x, y, style in panel.series:
            colour = legend[label].get_color() if label in legend else _COLOURS[len(legend) % len(_COLOURS)]
            legend.setdefault(label, axes.plot(x, y, color=colour, **_STYLES[style])[0])
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        axes.ticklabel_format(useOffset=False)
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    if any(series.style == "published" and len(series.x) for panel in figure.panels for series in panel.series):
        legend.setdefault("published", Line2D([], [], color="#555555", **_STYLES["published"]))
    if len(legend) > 1:
        drawing.legend(legend.values(), legend, loc="outside lower center", ncols=4, fontsize=9, frameon=False)
    return drawing


def png(figure: Figure) -> bytes:
    from roflow.reports.rendering import render

    return render(draw(figure), "png", dpi=120)
