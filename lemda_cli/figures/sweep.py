"""Skill against the swept keys: curves, or heat maps for two keys of numbers, and differences from a baseline."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.fields import colour_map
from lemda_cli.figures.style import COLOURS, GREY, new_figure, title
from lemda_cli.results.comparison import Comparison, Values, as_numbers, levels
from lemda_cli.results.tables import REPORTED, Spread, Summary

_SIMULATED = ("rmse", "corr", "relative_entropy")
_NETWORK = ("rmse", "corr", "error_ratio")
_HELD_OUT = ("holdout_error", "holdout_coverage", "holdout_short_separation_km")
_COST = "filter_seconds"
_MOST_NAMED = 24  # curves in a legend
_DASHES = ("-", "--", ":", "-.")
_DODGE = 0.4  # of the distance between two choices, over which their points are spread


def drawn_scores(summary: Summary) -> list[str]:
    """None, if the runs have neither a truth nor held-out tracks."""
    usual = _HELD_OUT if "rmse" not in summary.scores else _NETWORK if "drifters" in summary.scores else _SIMULATED
    return [score for score in usual if score in summary.scores]


def _heat_map(axes: Axes, summary: Summary, score: str) -> None:
    columns, rows = (levels(summary, key) for key in summary.keys)
    means = np.array([[summary.spread((column, row), score).mean for column in columns] for row in rows])
    picture = axes.imshow(means, colour_map("tempo"), origin="lower", aspect="auto")
    for (row, column), mean in np.ndenumerate(means):
        if math.isfinite(mean) and len(columns) <= 6:
            shade = "white" if 2 * mean > sum(picture.get_clim()) else "black"
            text = f"{mean:.2f}" if 0.1 <= mean <= 10 else f"{mean:.3g}"
            axes.text(column, row, text, ha="center", va="center", color=shade, size=6.5)
    axes.set_xticks(range(len(columns)), columns, rotation=45 if len("".join(columns)) > 20 else 0)
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlabel=summary.keys[0], ylabel=summary.keys[1])
    axes.figure.colorbar(picture, ax=axes, pad=0.02)


def _settings(comparison: Comparison) -> list[dict[str, str]]:
    """Of each curve. Those that differ only in `lines` follow each other."""
    summary = comparison.summary
    keys = sorted((key for key in summary.keys if key != comparison.x), key=lambda key: key == comparison.lines)
    return [dict(zip(keys, values)) for values in product(*(levels(summary, key) for key in keys))]


def _curves(axes: Axes, comparison: Comparison, score: str, spread: Callable[[Values, str], Spread]) -> None:
    """`lines` sets the colour, and any further keys the dashes and the fill of the markers."""
    summary = comparison.summary
    x = comparison.x
    if x is None:
        panels.points(axes, ["all seeds"], [spread((), score)], 0)
        return
    labels = levels(summary, x)
    numbers = as_numbers(labels)
    settings = _settings(comparison)
    colours = len(levels(summary, comparison.lines)) if comparison.lines else 1
    for n, setting in enumerate(settings):
        spreads = [spread(tuple((setting | {x: label})[key] for key in summary.keys), score) for label in labels]
        name = ", ".join(f"{key}={value}" for key, value in reversed(setting.items()))
        further, series = divmod(n, colours)
        at = numbers or np.arange(len(labels)) + _DODGE * ((n + 0.5) / len(settings) - 0.5)
        style = {"linestyle": _DASHES[further % len(_DASHES)] if numbers else "none"}
        style |= {"markerfacecolor": "white"} if further % 2 else {}
        style |= {"marker": "PX*"[series // len(COLOURS) % 3]} if series >= len(COLOURS) else {}
        panels.points(axes, list(at), spreads, series, name, **style)
    if not numbers:
        is_long = len("".join(labels)) > 18
        axes.set_xticks(range(len(labels)), labels, rotation=30 * is_long, ha="right" if is_long else "center")
        axes.set_xlim(-0.5, len(labels) - 0.5)
    elif 0 < 4 * numbers[0] <= numbers[-1] and len(numbers) <= 8:
        panels.log_ticks(axes, numbers)
    elif len(numbers) <= 4:
        axes.set_xticks(numbers, [f"{number:g}" for number in numbers])
    axes.set_xlabel(x)


def _name(score: str) -> str:
    return panels.LABELS.get(score, REPORTED[score])


def draw_sweep(comparison: Comparison) -> Figure:
    summary = comparison.summary
    scores = drawn_scores(summary)
    if comparison.is_heat_map:
        figure = new_figure(2.4)
        for axes, letter, score in zip(figure.subplots(1, len(scores), squeeze=False)[0], "abc", scores):
            _heat_map(axes, summary, score)
            title(axes, letter, _name(score))
        return figure
    scores += [_COST] * (_COST in summary.scores)
    curves = len(_settings(comparison))
    is_named = 1 < curves <= _MOST_NAMED
    columns = max(6 // max(len(summary.keys) - 1, 1) - 1, 1)
    rows = 2 if comparison.baseline else 1
    figure = new_figure(2.2 * rows + is_named * (0.1 + 0.15 * math.ceil(curves / columns)))
    grid = figure.subplots(rows, len(scores), squeeze=False)
    letters = iter("abcdefgh")
    for axes, score in zip(grid[0], scores):
        _curves(axes, comparison, score, summary.spread)
        title(axes, next(letters), _name(score))
    if comparison.baseline:
        for axes, score in zip(grid[1], scores):
            axes.axhline(0, color=GREY, linewidth=0.6)
            _curves(axes, comparison, score, comparison.difference)
            title(axes, next(letters), f"Δ {_name(score)}")
        grid[1, 0].set_ylabel("minus {}={}, seed by seed".format(*comparison.baseline))
    if is_named:
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=columns)
    return figure
