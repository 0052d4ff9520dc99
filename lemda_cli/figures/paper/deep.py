"""Beyond the paper: what tracers at the surface, and moorings, say of the layer beneath."""

from matplotlib.figure import Figure

from lemda_cli.figures import layers, panels
from lemda_cli.figures.style import bands, new_figure, title
from lemda_cli.results.runs import NamedRuns

_LAYERS = {"surface": "rmse", "deep": "rmse_deep"}


def draw_deep_ocean(runs: NamedRuns) -> Figure:
    """Both layers with their errors, and skill against the number of tracers and of moorings."""
    figure = new_figure(7.0)
    maps, skill, honesty = bands(figure, 3.1, 2.1, 1.8)
    counts = runs["tracers"].values("particles.count")
    shown = runs["tracers"].where("particles.count", counts[-1]).first
    layers.layer_maps(maps, shown, ["", "deep"], "ab")

    tracers, moorings = skill.subplots(1, 2, sharey=True)
    for series, (layer, score) in enumerate(_LAYERS.items()):
        panels.curve(tracers, runs["tracers"], "particles.count", score, series, f"{layer}, ensemble")
        closed = f"{layer}, {runs['regression'].first.config['da.name']}" + " and regression" * series
        panels.curve(tracers, runs["regression"], "particles.count", score, series, closed, ls=":", fillstyle="none")
        panels.curve(moorings, runs["moorings"], "observe.moorings", score, series, f"{layer}, ensemble")
    panels.log_ticks(tracers, counts)
    tracers.set(ylabel="RMSE", ylim=(0, None))
    panels.legend_above(tracers, 2, 0.28)
    title(tracers, "c", "skill against tracers")
    moorings.set(xlabel="moorings", ylabel="", xticks=runs["moorings"].values("observe.moorings"))
    moorings.legend(loc="upper right")
    title(moorings, "d", f"and against moorings, with {runs['moorings'].first.config['particles.count']} tracers")

    in_time, *pair = honesty.subplots(1, 3)
    layers.skill_of_fields(in_time, shown)
    title(in_time, "e", f"skill with {counts[-1]} tracers")
    layers.error_bars(pair, shown, "fg", "deep")
    return figure
