"""Turn a matplotlib figure into a file's content: the same each time, from any thread, with no rcParams changed."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_RANDOM_ID = re.compile(r'( id="| xlink:href="#|="url\(#|: url\(#)(\w*[0-9a-f]{10})(?=[")])')
_POINTS_AN_INCH = 72

_turn = threading.RLock()  # matplotlib's parser of mathematics, which labels a logarithmic axis, is shared


def render(figure: Figure, kind: str, dpi: int) -> bytes:
    """As "png", "svg" or "pdf"."""
    content = io.BytesIO()
    with _drawing():
        figure.savefig(content, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return _numbered(content.getvalue().decode()).encode() if kind == "svg" else content.getvalue()


def svg_with_text(figure: Figure) -> str:
    """An SVG whose text stays text, which the browser sets in a font that has its letters."""
    content = io.StringIO()
    FigureCanvasSVG(figure)
    figure.set_dpi(_POINTS_AN_INCH)
    width, height = figure.get_size_inches() * _POINTS_AN_INCH
    renderer = _TextRenderer(width, height, content, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    with _drawing():
        figure.draw(renderer)
    renderer.finalize()
    return _numbered(content.getvalue())


def literal(text: object) -> str:
    """A user's words, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


class _TextRenderer(RendererSVG):
    """matplotlib itself offers this only through the global setting svg.fonttype."""

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any = False, mtext: Any = None
    ) -> None:
        if ismath:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        style = f"font: {prop.get_size():g}px 'DejaVu Sans', Verdana, sans-serif; fill: {to_hex(gc.get_rgb())}"
        # Anchored at the side that it is aligned by, it stays in place in a font of another width.
        side = "center" if mtext is not None and angle else mtext.get_ha() if mtext is not None else "left"
        anchor, share = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}[side]
        along = share * self.get_text_width_height_descent(s, prop, False)[0]
        place = {"transform": f"translate({x:.2f} {y:.2f}) rotate({-angle:g})", "x": f"{along:.2f}"}
        self.writer.element("text", s, attrib=place | {"style": f"{style}; text-anchor: {anchor}"})


@contextmanager
def _drawing() -> Iterator[None]:
    # warnings.catch_warnings would also undo what other threads do to the filters meanwhile.
    quiet = ("ignore", re.compile("Glyph .* missing"), UserWarning, None, 0)
    with _turn:
        filters: Any = warnings.filters
        filters.insert(0, quiet)
        try:
            yield
        finally:
            with suppress(ValueError):
                filters.remove(quiet)


def _numbered(svg: str) -> str:
    numbers: dict[str, int] = {}
    return _RANDOM_ID.sub(lambda found: f"{found[1]}part{numbers.setdefault(found[2], len(numbers))}", svg)
