"""Maps with a panel for each period and one colour scale. They need no coastline."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import NDArray
from scipy.ndimage import binary_closing
from scipy.spatial import KDTree

from rbridge.drawing import style

Floats = NDArray[np.float64]

_PIXELS = 150
_NEIGHBOURS = 4
_CORNERS = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, :, None]
# Inches.
_LEFT, _RIGHT, _GAP, _TITLE, _BELOW, _TALLEST = 0.7, 0.15, 0.12, 0.27, 1.15, 2.6


@dataclass(frozen=True)
class Frame:
    """The rectangle that all panels show. With ``degrees``, x is longitude and y latitude."""

    extent: tuple[float, float, float, float]
    labels: tuple[str, str]
    degrees: bool

    @classmethod
    def around(cls, x: Floats, y: Floats, labels: tuple[str, str], degrees: bool) -> "Frame":
        """The frame that holds these points, with a margin."""
        across, up = (0.05 * float(np.ptp(values)) or 0.5 for values in (x, y))
        return cls(
            (x.min() - across, x.max() + across, y.min() - up, y.max() + up), labels, degrees
        )

    @property
    def x_unit(self) -> float:
        """The length of one unit of x, in units of y."""
        middle = (self.extent[2] + self.extent[3]) / 2
        return math.cos(math.radians(middle)) if self.degrees else 1.0

    @property
    def shape(self) -> float:
        """Height over width. A very long or flat fishery is stretched to stay legible."""
        left, right, bottom, top = self.extent
        return float(np.clip((top - bottom) / ((right - left) * self.x_unit), 0.25, 3))

    def edges(self, count: int) -> list[Floats]:
        """The edges, in x and in y, of about ``count`` squared square bins."""
        root = math.sqrt(self.shape)
        left, right, bottom, top = self.extent
        return [
            np.linspace(left, right, max(round(count / root), 1) + 1),
            np.linspace(bottom, top, max(round(count * root), 1) + 1),
        ]


def binned(frame: Frame, x: Floats, y: Floats, values: Floats, count: int) -> Floats:
    """The sum of the values in each bin, as an image."""
    return np.asarray(np.histogram2d(x, y, frame.edges(count), weights=values)[0].T)


def spread(frame: Frame, x: Floats, y: Floats, values: Floats, count: int) -> Floats:
    """Like `binned`, but each value is shared among the four nearest bins that hold a point.

    Plain bins show false stripes where their width beats against a survey's regular stations.
    """
    used = np.pad(binned(frame, x, y, np.ones(len(x)), count) > 0, 1)
    across, up = (
        (at - edge[0]) / (edge[1] - edge[0]) + 0.5
        for at, edge in zip((x, y), frame.edges(count), strict=True)
    )
    rows, columns = up.astype(int) + _CORNERS[0], across.astype(int) + _CORNERS[1]
    shares = (1 - np.abs(up - rows)) * (1 - np.abs(across - columns)) * used[rows, columns]
    image = np.zeros(used.shape)
    np.add.at(image, (rows, columns), values * shares / shares.sum(axis=0))
    return image[1:-1, 1:-1]


def painted(frame: Frame, x: Floats, y: Floats, values: Floats) -> Floats:
    """An image of cells of any shape: a pixel takes the value of the nearest one within reach."""
    scale = np.array([frame.x_unit, 1])
    cells = KDTree(np.column_stack([x, y]) * scale)
    across, up = np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in frame.edges(_PIXELS)))
    distance, nearest = cells.query(np.stack([across, up], axis=-1) * scale)
    # A cell reaches to its corners: half the diagonal of the spacing of the cells around it.
    apart = np.asarray(cells.query(cells.data, _NEIGHBOURS + 1)[0])
    around = np.reshape(cells.query(cells.data, min(3 * _NEIGHBOURS, len(x)))[1], (len(x), -1))
    reach = np.median(np.hypot(apart[:, 1], apart[:, _NEIGHBOURS - 1])[around], axis=1) * 0.52
    pixel = (frame.extent[3] - frame.extent[2]) / len(up)
    covered = distance <= np.maximum(reach[nearest], pixel)
    # Cells that are not in straight rows leave slits between them, which are no real gaps.
    slit = 2 * round(min(np.median(reach) / pixel / 2, _PIXELS / 10)) + 1
    covered |= binary_closing(covered, np.ones((slit, slit), dtype=np.bool_))
    return np.where(covered, values[nearest], np.nan)


@style.styled()
def panels(
    frame: Frame, images: Mapping[str, Floats], label: str, colours: str, norm: Normalize
) -> Figure:
    """A panel for each image, under its name. Where an image is NaN, the map is blank."""
    columns = min(len(images), 2 if frame.shape < 1.2 else 3)
    rows, total = math.ceil(len(images) / columns), style.PANEL[0]
    width = min((total - _LEFT - _RIGHT - _GAP * (columns - 1)) / columns, _TALLEST / frame.shape)
    height = width * frame.shape
    tall = rows * (height + _TITLE) + _BELOW
    figure = style.StyledFigure(figsize=(total, tall))
    for number, (name, image) in enumerate(images.items()):
        row, column = divmod(number, columns)
        left, bottom = _LEFT + column * (width + _GAP), tall - (row + 1) * (height + _TITLE)
        ax = figure.add_axes((left / total, bottom / tall, width / total, height / tall))
        drawn = ax.imshow(
            image,
            colours,
            norm,
            aspect="auto",
            interpolation="none",
            origin="lower",
            extent=frame.extent,
        )
        ax.set_title(name, size=9, pad=3)
        ax.spines[:].set(visible=True, color=style.GREY, linewidth=0.6)
        lowest = number + columns >= len(images)
        for axis, shown, ends in ((ax.xaxis, lowest, "WE"), (ax.yaxis, column == 0, "SN")):
            ticks = MaxNLocator(5 if width > 1.6 else 3, steps=[1, 2, 5, 10])
            axis.set_major_locator(ticks if shown else NullLocator())
            if frame.degrees:
                axis.set_major_formatter(degrees(ends))
        west, east = frame.extent[:2]  # a label at the edge would meet the next panel's
        ax.set_xticks(
            [x for x in ax.get_xticks() if west <= x <= east - 0.25 / width * (east - west)]
        )
        ax.tick_params(labelsize=8, length=2)
    if not frame.degrees:
        figure.text(
            0.55, (_BELOW - 0.4) / tall, style.shorten(frame.labels[0]), ha="center", size=9
        )
        figure.supylabel(style.shorten(frame.labels[1]), x=0.005, y=0.5 + _BELOW / tall / 2, size=9)
    bar = figure.add_axes((0.25, 0.45 / tall, 0.6, 0.11 / tall))
    figure.colorbar(drawn, bar, orientation="horizontal").set_label(label, size=9)
    if isinstance(norm, LogNorm):
        style.log_axis(bar, "x")
    return figure


def degrees(ends: str) -> FuncFormatter:
    """Tick labels such as 170°W. ``ends`` is "WE" or "SN"."""

    def write(value: float, _: int) -> str:
        angle = round((value + 180) % 360 - 180, 6)
        return f"{abs(angle):g}°{'' if abs(angle) in (0, 180) else ends[int(angle > 0)]}"

    return FuncFormatter(write)
