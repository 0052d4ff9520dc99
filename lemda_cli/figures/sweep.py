"""Skill against the swept keys: curves, or heat maps for two keys."""

import math
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.fields import colour_map
from lemda_cli.figures.style import new_figure, title
from lemda_cli.results.tables import Summary

_SCORES = ("rmse", "corr", "relative_entropy")
_MOST_NAMED = 24  # curves in a legend


def _numbers(labels: list[str]) -> list[float] | None:
    try:
        numbers = [float(label) for label in labels]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def _levels(summary: Summary, position: int) -> list[str]:
    labels = list(dict.fromkeys(values[position] for values in summary.groups))
    return sorted(labels, key=float) if _numbers(labels) else labels


def _heat_map(axes: Axes, summary: Summary, score: str) -> None:
    columns = _levels(summary, 0)
    rows = _levels(summary, 1)
    means = np.array([[summary.spread((column, row), score).mean for column in columns] for row in rows])
    picture = axes.imshow(means, colour_map("tempo"), origin="lower", aspect="auto")
    for (row, column), mean in np.ndenumerate(means):
        if math.isfinite(mean) and len(columns) <= 6:
            shade = "white" if 2 * mean > sum(picture.get_clim()) else "black"
            axes.text(
                column,
                row,
                f"{mean:.3g}" if mean > 10 else f"{mean:.2f}",
                ha="center",
                va="center",
                color=shade,
                size=6.5,
            )
    axes.set_xticks(range(len(columns)), columns, rotation=45 if len("".join(columns)) > 20 else 0)
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlabel=summary.keys[0], ylabel=summary.keys[1])
    axes.figure.colorbar(picture, ax=axes, pad=0.02)


def _curves(axes: Axes, summary: Summary, score: str) -> None:
    if not summary.keys:
        panels.points(axes, ["all seeds"], [summary.spread((), score)], 0)
        return
    labels = _levels(summary, 0)
    numbers = _numbers(labels)
    for series, rest in enumerate(product(*(_levels(summary, n) for n in range(1, len(summary.keys))))):
        spreads = [summary.spread((label, *rest), score) for label in labels]
        name = ", ".join(f"{key}={value}" for key, value in zip(summary.keys[1:], rest))
        panels.points(axes, numbers or labels, spreads, series, name, linestyle="-" if numbers else "none")
    if numbers and 0 < 8 * numbers[0] <= numbers[-1] and len(numbers) <= 8:
        panels.log_ticks(axes, numbers)
    if not numbers and len("".join(labels)) > 24:
        axes.tick_params(axis="x", rotation=45)
    axes.set_xlabel(summary.keys[0])


def draw_sweep(summary: Summary) -> Figure:
    curves = math.prod(len(_levels(summary, n)) for n in range(1, len(summary.keys)))
    named = len(summary.keys) > 2 and curves <= _MOST_NAMED
    figure = new_figure(2.4 + named * (0.4 + 0.15 * curves))
    for axes, letter, score in zip(figure.subplots(1, 3), "abc", _SCORES):
        (_heat_map if len(summary.keys) == 2 else _curves)(axes, summary, score)
        title(axes, letter, panels.LABELS[score])
    if named:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center")
    return figure
