"""Figure 4.2: the reduced-order filter beside the full one."""

from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.style import bands, new_figure, title
from lemda_cli.results.runs import NamedRuns, mode_skill, mode_variance
from lemda_cli.results.tables import Spread

_MODE = (-4, -4)


def draw(runs: NamedRuns) -> Figure:
    figure = new_figure(8.0)
    counts = runs["full"].values("particles.count")
    top, middle, bottom = bands(figure, 2.1, 2.9, 3)
    skill, variance = top.subplots(1, 2)
    for series, (name, line) in enumerate([("full", "-"), ("reduced", "--")]):
        groups = runs[name].by("particles.count").values()
        for n, score in enumerate(("RMSE", "Corr")):
            spreads = [Spread.of(mode_skill(each, _MODE)[n] for each in group) for group in groups]
            panels.points(
                skill,
                counts,
                spreads,
                series,
                f"{score}, {name}",
                linestyle=line,
                marker="so"[n],
                fillstyle=("none", "full")[n],
            )
        spreads = [Spread.of(1e4 * mode_variance(each, _MODE) for each in group) for group in groups]
        panels.points(variance, counts, spreads, series, "predetermined" if series else "full filter", linestyle=line)
    mode = panels.mode_name(runs["full"].first, _MODE)
    for axes, letter, name, label in [
        (skill, "a", "skill", "skill"),
        (variance, "b", "posterior variance", "variance × 10⁴"),
    ]:
        panels.log_ticks(axes, counts)
        axes.set(xlabel=panels.LABELS["particles.count"], ylabel=label, ylim=(0, None))
        panels.legend_above(axes, 2, 0.25)
        title(axes, letter, f"{name} of {mode}")

    few = {name: runs[name].near("particles.count", 20).first for name in ("full", "reduced")}
    kept = [each["diagnostics/covariance"] for each in few.values() if "diagnostics/of_tracers" in each]
    for axes, letter, (name, results) in zip(middle.subplots(1, 2), "cd", few.items()):
        panels.covariance(axes, results, max((matrix.max() for matrix in kept), default=None))
        title(axes, letter, f"last covariance, {name} filter, L = 20")
    for axes, letter, count in zip(bottom.subplots(2, 1, sharex=True), "ef", (20, 80)):
        panels.mode_series(
            axes,
            {f"{name} ± 2σ": runs[name].near("particles.count", count).first for name in ("full", "reduced")},
            _MODE,
        )
        title(axes, letter, f"{mode}, L = {count}")
        axes.label_outer()
    return figure
