"""Panels for a flow with fields that drag nothing, and those that judge any posterior's error bars."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import BLUE, COLOURS, GREY, INK, RED, title
from lemda_cli.results.probabilistic import error_spectrum, rank_histogram
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array

_MOST_READINGS = 200  # places that a map marks


def _label(name: str) -> str:
    return name or "surface"


def _read_at(results: Results, name: str, time: float) -> Array:
    """(place, 2) of the field's latest readings."""
    if "readings/at" not in results:
        return np.zeros((0, 2))
    at = results["readings/at"]
    rows = (results.texts_or_numbers("readings/field_name")[results["readings/field"]] == name) & (at <= time)
    rows &= at == at[rows].max(initial=-np.inf)
    return np.unique(results["readings/place"][rows] % results.modes.domain, axis=0)[:_MOST_READINGS]


def layer_maps(figure: Figure | SubFigure, results: Results, names: Sequence[str], letters: Sequence[str]) -> None:
    """A row for each field at the last snapshot: the truth, the estimate, its error, and the error that it expects."""
    domain = results.modes.domain
    time = results["snapshots/at"][-1]
    for row, name, letter in zip(figure.subplots(len(names), 4, squeeze=False), names, letters):
        prefix = f"snapshots/{name}_" if name else "snapshots/"
        truth, mean, std = (results[prefix + each][-1] for each in ("true_velocity", "velocity", "velocity_std"))
        top = fields.top_speed(truth, mean)
        for axes, velocity in zip(row, (truth, mean)):
            speeds = fields.image(axes, fields.speed(velocity), domain, "speed", 0, top)
        largest = fields.top_speed(mean - truth, std)
        for axes, velocity in zip(row[2:], (mean - truth, std)):
            errors = fields.image(axes, fields.speed(velocity), domain, "amp", 0, largest)
        if not name and "snapshots/particles" in results:
            row[3].plot(*results["snapshots/particles"][-1].T, ".", color=INK, markersize=1, markeredgewidth=0)
        row[3].plot(*_read_at(results, name, time).T, "^", color=BLUE, markersize=2.5, markeredgewidth=0)
        for axes, text in zip(row, [f"{_label(name)}: truth, t = {time:g}", "recovered", "error", "expected error"]):
            title(axes, letter if axes is row[0] else "", text)
            axes.set(xlabel="", ylabel="", xticks=[], yticks=[])
        for picture, pair, label in [(speeds, row[:2], "speed"), (errors, row[2:], "error of the velocity")]:
            figure.colorbar(picture, ax=pair, label=label, shrink=0.75, pad=0.02)


def skill_of_fields(axes: Axes, results: Results) -> None:
    for name, colour in zip(["", *results.fields], COLOURS):
        suffix = f"_{name}" if name else ""
        label = f"{_label(name)}, mean {results.summary[f'rmse{suffix}']:.3f}"
        axes.plot(results.time, results[f"scores/rmse{suffix}"], color=colour, label=label)
    axes.set(xlabel="time", ylabel="RMSE", xlim=(results.time[0], results.time[-1]), ylim=(0, None))
    panels.legend_above(axes, 1, 0.25)


def error_bars(pair: Sequence[Axes], results: Results, letters: Sequence[str], name: str = "") -> None:
    """The rank histogram and the error spectrum of one field, over the scored period."""
    scored = results.time >= results.attributes.get("scored_from", results.time[0])
    posterior, true = (f"{name}/",) * 2 if name else ("posterior/", "truth/")
    mean, truth = (results[path][scored] @ [1, 1j] for path in (f"{posterior}mean", f"{true}amplitude"))
    variance = results[f"{posterior}variance"][scored]
    draws = results[f"{posterior}draws"][:, scored] @ [1, 1j] if f"{posterior}draws" in results else None
    about = f"{_label(name)}: " if results.fields else ""

    shares = rank_histogram(mean, variance, truth, draws)
    pair[0].stairs(shares * len(shares), np.linspace(0, 1, len(shares) + 1), fill=True, color=BLUE, alpha=0.6)
    pair[0].axhline(1, color=GREY, linewidth=0.6)
    among = "in the posterior" if draws is None else f"among {len(draws)} draws"
    pair[0].set(xlabel=f"rank of the truth {among}", ylabel="relative frequency", xlim=(0, 1))
    title(pair[0], letters[0], f"{about}ranks; flat is honest")

    spectrum = error_spectrum(results.modes_in(f"{name}/" if name else ""), mean, variance, truth)
    pair[1].plot(spectrum.wavenumber, spectrum.variance, "--", color=BLUE, label="expected", zorder=3)
    pair[1].plot(spectrum.wavenumber, spectrum.error, color=RED, label="error")
    pair[1].plot(spectrum.wavenumber, spectrum.truth, color=INK, label="truth")
    pair[1].set(xlabel="wavenumber |k|", ylabel="kinetic energy", yscale="log")
    pair[1].yaxis.set_major_formatter("{x:g}")
    pair[1].yaxis.set_minor_formatter("")
    low, high = pair[1].get_ylim()
    pair[1].set_ylim(low, high * (high / low) ** 0.18)
    pair[1].legend(loc="upper center", ncols=3, handlelength=1, columnspacing=0.5, handletextpad=0.3)
    title(pair[1], letters[1], f"{about}error spectrum")
