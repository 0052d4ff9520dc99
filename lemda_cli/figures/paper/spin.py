"""What the floes' angles add, against their error."""

from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import COLOURS, new_figure, title
from lemda_cli.results.runs import NamedRuns

_KEY = "observe.angle_error"


def draw(runs: NamedRuns) -> Figure:
    figure = new_figure(2.7)
    picture, *grid = figure.subplots(1, 3)
    fields.last_floes(picture, runs["colliding"].first)
    title(picture, "a", "the floes observed in (c)")
    for axes, letter, name, about in zip(grid, "bc", ("alone", "colliding"), ("small floes", "floes among 2000")):
        groups = runs[name].by(_KEY)
        without = runs[f"{name}_without"].spread("rmse")
        panels.points(
            axes,
            [f"{error:g}" for error in groups],
            [group.spread("rmse") for group in groups.values()],
            0,
            "with angles",
        )
        axes.axhline(without.mean, color=COLOURS[1], linestyle="--", label="positions alone")
        axes.set(xlabel=panels.LABELS[_KEY], ylabel="RMSE", ylim=(0, 1.25 * without.mean))
        axes.legend(loc="lower right")
        title(axes, letter, f"40 {about}")
    return figure
