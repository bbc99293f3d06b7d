"""The look of every figure, and its rendering as SVG and PDF. Build and render figures inside `house_style()`."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FixedLocator, Locator, LogLocator, MaxNLocator, NullLocator, ScalarFormatter

from mfdr_engine.report.page import CaptionedFigure

# Okabe and Ito's colours stay apart under the common colour deficiencies; dashes and markers repeat what they say.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
MARKERS = ("o", "^", "s", "D", "v", "P")
DASHES = ("-", "--", "-.", ":")
INK, MUTED, FAINT = "#1d2733", "#5b6776", "#c5ccd4"

# Inches. One panel reads at phone width, and two fit across a printed page.
WIDTH, HEIGHT = 4.6, 3.3
CLOSEST_TICKS = 0.13  # as a share of a log axis

_SETTINGS = {
    "font.size": 9,
    # Text is measured in DejaVu Sans, which matplotlib ships. The fallbacks are narrower, so they cannot overflow.
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "svg.fonttype": "none",  # text stays editable in a drawing program
    "svg.hashsalt": "mfdr-engine",  # the same data give the same file
    "text.parse_math": False,  # a "$" in a gene's name is a dollar sign
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "axes.titlesize": 9,
    "axes.prop_cycle": cycler(color=COLOURS),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
}


class WholeLabels(ScalarFormatter):
    """Each tick bears its own power of ten. The usual shared one stands in the corner, on top of the legend."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return _with_exponent(x) if super().get_offset() else super().__call__(x, pos)

    def get_offset(self) -> str:
        return ""


def _with_exponent(x: float) -> str:
    digits, exponent = f"{x:.5e}".split("e")
    return f"{float(digits):g}e{int(exponent)}".replace("-", "\N{MINUS SIGN}") if x else "0"


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the style on top of matplotlib's defaults, whatever the user's matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcParams.update({k: v for k, v in matplotlib.rcParamsDefault.items() if k != "backend"})
        matplotlib.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        # The viewer draws the text with its own fonts, so a glyph that ours lacks is no loss.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def new_panel(
    *,
    left: float = 0.65,
    right: float = 0.15,
    top: float = 0.45,
    bottom: float = 0.5,
    height: float = HEIGHT,
    width: float = WIDTH,
) -> tuple[Figure, Axes]:
    """One panel with margins in inches. Fixed margins spare the layout passes, which cost more than the drawing."""
    figure = Figure(figsize=(width, height))
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (top + bottom) / height)
    axes = figure.add_axes(box)
    axes.locator_params(nbins=5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(WholeLabels())
    # Left to itself, matplotlib measures every tick label again to place the axis labels and the title.
    axes.xaxis.set_label_coords(0.5, -0.28 / (height - top - bottom))
    axes.yaxis.set_label_coords(-(left - 0.18) / (width - left - right), 0.5)
    axes.set_title("", y=1)
    return figure, axes


def legend_above(axes: Axes, columns: int = 2, title: str | None = None) -> None:
    """Put the legend in the top margin, where it cannot hide data."""
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(-0.02, 1),
        ncols=columns,
        title=title,
        alignment="left",
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.8,
        handletextpad=0.5,
        labelspacing=0.3,
    )


def plain_log_ticks(axis: Axis, closest: float = CLOSEST_TICKS) -> None:
    """Label a log axis, once its limits are set, with ordinary numbers: the default labels are mathtext."""
    low, high = sorted(axis.get_view_interval())
    candidates: list[Locator]
    if high < 4 * low:
        candidates = [MaxNLocator(4, steps=[1, 2, 5, 10]), MaxNLocator(6, steps=[1, 2, 5, 10])]
    else:
        candidates = [LogLocator(subs=steps) for steps in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))]
    for locator in candidates:
        ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
        if len(ticks) >= 3:
            break
    while len(ticks) > 2 and min(np.diff(np.log(ticks))) < closest * np.log(high / low):
        ticks = ticks[ticks.index(1) % 2 if 1 in ticks else 0 :: 2]  # a ratio's axis keeps its 1
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda x, _: f"{x:g}" if 1e-3 <= x < 1e5 else _with_exponent(x))


def short_label(text: object, limit: int = 18) -> str:
    """A user's name made fit for a figure: no control characters, which XML forbids, and no more than `limit` long."""
    label = "".join(character if character.isprintable() else " " for character in str(text))
    if len(label) > limit:
        label = re.sub(r"(?<=[A-Za-z])0{4,}", "…", label, count=1)  # the padding of an Ensembl id
    if len(label) > limit:
        # Ids tend to differ at their ends, so the middle goes.
        tail = (limit - 1) // 3
        label = f"{label[: limit - 1 - tail]}…{label[-tail:]}"
    # A legend leaves out labels that start with an underscore.
    return f" {label}" if label.startswith("_") else label


def captioned(name: str, title: str, caption: str, figure: Figure) -> CaptionedFigure:
    return CaptionedFigure(name, title, caption, to_svg(figure), to_pdf(figure))


def to_svg(figure: Figure) -> str:
    """Render the figure. Artists marked `rasterized` become an image of 300 dots per inch."""
    buffer = io.StringIO()
    FigureCanvasSVG(figure).print_figure(buffer, format="svg", dpi=300, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def to_pdf(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    FigureCanvasPdf(figure).print_figure(buffer, format="pdf", dpi=300, metadata={"CreationDate": None})
    return buffer.getvalue()
