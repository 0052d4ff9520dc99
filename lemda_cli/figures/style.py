"""The one style of all figures, and saving them."""

import io
import textwrap
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from lemda_cli.util.authorship import SIGNATURE
from lemda_cli.util.files import spare, write_file

# Okabe and Ito's colours, which stay distinct with every common colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
INK = "#1a1a1a"
GREY = "#808080"
MARKERS = "os^Dv<"
PICTURES = 60  # of a film
WIDTH = 7.2  # inches: a journal's full text width

STYLE: dict[Any, Any] = {
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
    "axes.titley": 1.0,  # spares a search for a free place
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "legend.fontsize": 6.5,
    "legend.frameon": False,
    "legend.handlelength": 1.8,
    "legend.columnspacing": 1.0,
    "legend.borderaxespad": 0.2,
    "lines.linewidth": 1.0,
    "lines.markersize": 3,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "text.parse_math": False,  # text from a user's file stays text
}
_QUICK = "QUICK version: short, small runs with one seed. Not the paper's sizes."
_OPTIONS: dict[str, Any] = {
    "pdf": {"metadata": {"CreationDate": None, "Creator": SIGNATURE}},
    "png": {"metadata": {"Software": SIGNATURE}, "pil_kwargs": {"compress_level": 2}},
}


def new_figure(height: float, width: float = WIDTH, laid_out: bool = False) -> Figure:
    """One that is `laid_out` has its margins given directly, which saves a third of the drawing."""
    return Figure((width, height), layout=None if laid_out else "constrained")


def bands(figure: Figure, *heights: float) -> list[SubFigure]:
    """Parts of the figure, one above the other, each with a layout of its own."""
    grid = figure.add_gridspec(len(heights), height_ratios=heights)
    return [figure.add_subfigure(grid[n]) for n in range(len(heights))]


def title(axes: Axes, letter: str, text: str) -> None:
    axes.set_title(f"({letter}) {text}" if letter else text)


def captioned(draw: Callable[[], Figure], text: str) -> Figure:
    """The figure with a line of text below it."""
    figure = draw()
    figure.supxlabel(textwrap.fill(text, 100), color=RED)
    figure.set_layout_engine("constrained")
    return figure


def styled() -> AbstractContextManager[None]:
    """From Matplotlib's own defaults, so that a user's matplotlibrc changes nothing."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    return matplotlib.rc_context(defaults | STYLE)


def save(draw: Callable[[], Figure], stem: Path, quick: bool = False, kinds: Iterable[str] = ("png", "pdf")) -> None:
    """Draw in the shared style, and write the PNG and the PDF."""
    with styled():
        figure = captioned(draw, _QUICK) if quick else draw()
        if engine := figure.get_layout_engine():  # lay out once, not again for each format
            engine.execute(figure)
            figure.set_layout_engine(None)
        for kind in kinds:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, **_OPTIONS[kind])
            write_file(stem.with_name(f"{stem.name}.{kind}"), buffer.getvalue())


def save_beside(draw: Callable[[], Figure], stem: Path, kinds: tuple[str, ...] = ("png", "pdf")) -> Path:
    """As `save`, but under another name where a user's picture has this one. Returns the first kind's file."""
    while taken := [path for kind in kinds if spare(path := Path(f"{stem}.{kind}")) != path]:
        stem = spare(taken[0]).with_suffix("")
    save(draw, stem, kinds=kinds)
    return Path(f"{stem}.{kinds[0]}")
