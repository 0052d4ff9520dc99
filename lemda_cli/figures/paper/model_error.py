"""Linear forecast models of a turbulent flow."""

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import GREY, bands, new_figure, title
from lemda_cli.results.runs import NamedRuns

_MODELS = ("uncalibrated", "calibrated", "learned")


def draw(runs: NamedRuns) -> Figure:
    models = runs["models"]
    figure = new_figure(7.8)
    top, middle, bottom = bands(figure, 4.1, 1.7, 2.0)
    quadratic = {
        name: models.where("model.name", name).where("particles.drag_law", "quadratic").first for name in _MODELS
    }
    shown = quadratic["calibrated"]
    fields.flow_rows(
        top, shown, {"resolved truth": shown["snapshots/true_velocity"], "calibrated": shown["snapshots/velocity"]}, "a"
    )
    for axes, letter, k in zip(middle.subplots(1, 2), "bc", [(1, 1), (4, 4)]):
        panels.mode_series(axes, quadratic, k, band=False)
        title(axes, letter, f"{panels.mode_name(shown, k)}, quadratic drag")
    for axes, letter, score in zip(bottom.subplots(1, 3), "def", ("rmse", "corr", "error_ratio")):
        for series, (law, group) in enumerate(models.by("particles.drag_law").items()):
            spreads = [group.where("model.name", name).spread(score) for name in _MODELS]
            panels.points(
                axes, list(np.arange(3) + 0.16 * series - 0.08), spreads, series + 3, f"{law} drag", linestyle="none"
            )
        axes.set_xticks(range(3), _MODELS)
        axes.set(xlabel="forecast model", ylabel=panels.LABELS[score], xlim=(-0.5, 2.5))
        title(
            axes,
            letter,
            "error bars (1 is honest)" if score == "error_ratio" else f"{panels.LABELS[score]}, resolved modes",
        )
    axes.axhline(1, color=GREY, linewidth=0.6)
    bottom.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
