"""Figure 4.1: Lagrangian skill against the number of tracers and the drag."""

from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import bands, new_figure, title
from lemda_cli.results.runs import NamedRuns


def draw(runs: NamedRuns) -> Figure:
    skill = runs["skill"]
    figure = new_figure(7.0)
    top, middle, bottom = bands(figure, 2.2, 3, 1.8)
    for axes, letter, score in zip(top.subplots(1, 3), "abc", ("rmse", "corr", "relative_entropy")):
        for series, (drag, group) in enumerate(skill.by("particles.drag").items()):
            panels.curve(axes, group, "particles.count", score, series, f"β = {drag:g}")
        panels.log_ticks(axes, skill.values("particles.count"))
        title(axes, letter, panels.LABELS[score])
    top.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)

    counts = skill.values("particles.count")
    cases = {
        f"L = {count}, β = {drag:g}": skill.where("particles.count", count).near("particles.drag", drag).first
        for count in (counts[0], counts[-1])
        for drag in (0.1, 1)
    }
    for n, (axes, (name, results)) in enumerate(
        zip(middle.subplots(2, 2, sharex=True, sharey=True).flat, cases.items())
    ):
        panels.mode_series(axes, results, (-4, -4), legend=n == 0)
        title(axes, "d" * (n == 0), f"{panels.mode_name(results, (-4, -4))}, {name}")
        axes.label_outer()

    snapshots = {name: each["snapshots/velocity"][-1] for name, each in cases.items()}
    snapshots[f"truth, t = {results['snapshots/at'][-1]:g}"] = results["snapshots/true_velocity"][-1]
    row = bottom.subplots(1, len(snapshots))
    top_speed = fields.top_speed(*snapshots.values())
    for n, (axes, (name, velocity)) in enumerate(zip(row, snapshots.items())):
        picture = fields.flow(axes, velocity, results.modes.domain, top_speed)
        title(axes, "e" * (n == 0), name)
        axes.label_outer()
    bottom.colorbar(picture, ax=row, label="speed", shrink=0.7, pad=0.01)
    return figure
