"""Skill and cost of all five filters against the number of observed particles."""

from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.style import GREY, new_figure, title
from lemda_cli.results.runs import NamedRuns, Runs
from lemda_cli.results.tables import Spread

_KEY = "observe.count"


def draw(runs: NamedRuns) -> Figure:
    everything = Runs(tuple(each for group in runs.values() for each in group))
    figure = new_figure(5.0)
    grid = figure.subplots(2, 2, sharex=True, sharey="row")
    counts = everything.values(_KEY)
    for (skill, cost), letters, particles, text in zip(grid.T, ("ac", "bd"), ("tracers", "floes"), ("without", "with")):
        of_kind = everything.where("particles.name", particles)
        limit = [of_kind.where(_KEY, count).spread("rmse_limit").mean for count in counts]
        skill.plot(counts, limit, color=GREY, linewidth=3, alpha=0.5, label="information limit")
        for series, name in enumerate(("lagrangian", "reduced", "eulerian", "lemda", "gridless")):
            mode = of_kind.where("da.name", name)
            panels.curve(skill, mode, _KEY, "rmse", series, name)
            seconds = [
                Spread.of(each.attributes["filter_seconds"] for each in group) for group in mode.by(_KEY).values()
            ]
            panels.points(cost, mode.values(_KEY), seconds, series)
        cost.set(xlabel=panels.LABELS[_KEY], ylabel="seconds on one core", yscale="log")
        cost.yaxis.set_major_formatter("{x:g}")
        cost.yaxis.set_minor_formatter("")
        panels.log_ticks(cost, counts)
        title(skill, letters[0], f"skill {text} collisions")
        title(cost, letters[1], f"cost {text} collisions" + (", σv search included" if particles == "floes" else ""))
    skill.set_ylim(0, None)
    for axes in grid.flat:
        axes.label_outer()
    figure.legend(*skill.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
