"""The look of every figure: palette, defaults, saving and embedding.

Nothing here changes matplotlib's global state or needs pyplot.
"""

import base64
import gc
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import matplotlib as mpl
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rbridge.core import storage
from rbridge.core.errors import RBridgeWarning
from rbridge.drawing import fonts

# Okabe and Ito (2008), ordered so that the first few also differ in lightness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, BLACK = "#56B4E9", "#CC79A7", "#F0E442", "#000000"
GREY, LIGHT_GREY = "#666666", "#DDDDDD"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW, BLACK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")

# Inches. One panel is legible on a phone, and two fit side by side on a desktop.
PANEL = (5.2, 3.4)

_DEFAULTS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "image.cmap": "cividis",
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "rbridge",
}
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# Names lie between tags, and are left alone. In a path, a hundredth of a point is plenty.
_TAG = re.compile(r"\s*<(?:path|use|g|/g)\b(?![^>]*transform)[^>]*>")
_SPARE = re.compile(r'^\s+|(?<=\d\.\d\d)\d+(?=[ "])| id="[a-z2]+_\d+"')
_NO_DATES: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the defaults for a block, or for a function as `@styled()`.

    Text made inside is never read as mathtext, so a `$` in a name stays a `$`.
    """
    with mpl.rc_context(_DEFAULTS):
        yield


@contextmanager
def batch() -> Iterator[None]:
    """Put off garbage collection, which takes a sixth of the time to draw a run of figures."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class StyledFigure(Figure):
    """A figure that keeps its look when drawn later, and shows itself in a notebook."""

    def draw(self, renderer: RendererBase) -> None:
        """Draw in style: matplotlib makes most tick labels only now."""
        with styled():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return to_bytes(self, "png", dpi=110)


@styled()
def subplots(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = PANEL, **options: Any
) -> tuple[Figure, Any]:
    """Return a new figure and its axes, as `pyplot.subplots` does."""
    figure = StyledFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


@styled()
def quick_subplots(
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] = PANEL,
    top: float = 0.35,
    gap: float = 0.55,
    **options: Any,
) -> tuple[Figure, Any]:
    """Like `subplots`, with margins fixed in inches, which halves the time to draw.

    It suits axes with short tick labels. `top` is the room above and `gap` that between rows.
    """
    (width, height), left, right, bottom, across = size, 0.75, 0.15, 0.5, 0.6
    grid = {
        "left": left / width,
        "right": 1 - right / width,
        "bottom": bottom / height,
        "top": 1 - top / height,
        "hspace": gap * rows / (height - top - bottom - gap * (rows - 1)),
        "wspace": across * columns / (width - left - right - across * (columns - 1)),
    }
    figure = StyledFigure(figsize=size)
    return figure, figure.subplots(rows, columns, gridspec_kw=grid, **options)


def series(number: int) -> dict[str, Any]:
    """Return the keywords of the nth line, so that colour is never the only cue."""
    colours = [colour for colour in PALETTE if colour != YELLOW]
    return {
        "color": colours[number % len(colours)],
        "marker": MARKERS[number % len(MARKERS)],
        "linestyle": DASHES[number % len(DASHES)],
    }


def shorten(name: object, width: int = 28) -> str:
    """Return a name on one line, cut in the middle if it would squeeze the axes."""
    text = " ".join(str(name).split())
    if len(text) <= width:
        return text
    tail = width // 3
    return f"{text[: width - tail - 1]}…{text[-tail:]}"


def legend_above(ax: Axes, handles: Sequence[Artist], labels: Sequence[str], columns: int) -> None:
    """Put a legend over the axes, where it can hide no data."""
    ax.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        borderaxespad=0.1,
        columnspacing=1.0,
        handletextpad=0.5,
    )


def whole_ticks(ax: Axes, axis: Literal["x", "y"] = "x") -> None:
    """Tick only whole numbers, as years and counts need."""
    locator = MaxNLocator(nbins=6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    (ax.xaxis if axis == "x" else ax.yaxis).set_major_locator(locator)


def log_axis(ax: Axes, axis: Literal["x", "y"] = "y") -> None:
    """Make an axis logarithmic, with plain numbers. Call it after plotting."""
    (ax.set_xscale if axis == "x" else ax.set_yscale)("log")
    scale = ax.xaxis if axis == "x" else ax.yaxis
    low, high = sorted(ax.get_xlim() if axis == "x" else ax.get_ylim())
    if high < 6 * low:
        scale.set_major_locator(MaxNLocator(nbins=5, steps=[1, 2, 5, 10]))
    elif high < 300 * low:
        scale.set_major_locator(LogLocator(subs=(1, 2, 5)))
    scale.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    scale.set_minor_locator(NullLocator())


@styled()
def to_bytes(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """Return a figure as a png, pdf or svg file; the same figure gives the same bytes."""
    buffer = io.BytesIO()
    if kind != "svg":
        fonts.add_fallbacks(figure)
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=_NO_DATES[kind])
    return buffer.getvalue()


def files(figure: Figure) -> dict[str, bytes]:
    """Return a figure as png and as pdf. Letters that no font has cost one warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=fonts.MISSING_GLYPH)
        drawn = {kind: to_bytes(figure, kind) for kind in ("png", "pdf")}
    if missing := fonts.undrawn(figure):
        warnings.warn(
            f"No installed font has the letters {missing[:12]}, so the figure shows boxes for "
            "them. The tables are right. Install a font that has them, such as one of Noto's.",
            RBridgeWarning,
            stacklevel=2,
        )
    return drawn


def save(figure: Figure, stem: Path) -> list[Path]:
    """Write `stem.png` and `stem.pdf`, and return their paths."""
    drawn = {stem.with_name(f"{stem.name}.{kind}"): data for kind, data in files(figure).items()}
    for path, data in drawn.items():
        storage.write_bytes(path, data)
    return list(drawn)


def embed(figure: Figure) -> str:
    """Return a figure as an SVG data address. Give large point clouds `rasterized=True`."""
    with warnings.catch_warnings():
        # The browser draws the text, with fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", message=fonts.MISSING_GLYPH)
        svg = to_bytes(figure, "svg", dpi=150).decode()
    svg = _TAG.sub(lambda tag: _SPARE.sub("", tag.group()), svg)
    svg = _CONTROL_CHARACTERS.sub("\ufffd", svg)  # XML forbids them, even escaped
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
