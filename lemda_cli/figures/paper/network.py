"""How many drifters, and where: networks in made-up currents."""

from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.network import KEY, NetworkMap, top_of
from lemda_cli.figures.style import GREY, bands, new_figure, title
from lemda_cli.results.runs import NamedRuns

_COUNT = "particles.count"


def draw(runs: NamedRuns) -> Figure:
    seeded = runs["seeded"].by("particles.release")
    rules = {"random": seeded["random"], "lattice": runs["lattice"], "advised": seeded["advised"]}
    counts = runs["seeded"].values(_COUNT)
    pictured = {rule: group.near(_COUNT, counts[len(counts) // 2]).first for rule, group in rules.items()}
    figure = new_figure(4.5)
    top, bottom = bands(figure, 2.3, 2.2)
    row = top.subplots(1, len(pictured), squeeze=False)[0]
    most = top_of(*(results["scores/error_map"] for results in pictured.values()))
    for axes, letter, (rule, results) in zip(row, "abc", pictured.items()):
        picture = NetworkMap(results).error(axes, "error_map", most)
        title(axes, letter, f"{results.summary['drifters']} drifters, {rule}")
        axes.tick_params(labelleft=axes is row[0])
    row[len(row) // 2].set_xlabel(KEY, size=6.5)
    top.colorbar(picture, ax=row, label="RMS error (m/s)", shrink=0.75, pad=0.02)
    for axes, letter, score in zip(bottom.subplots(1, 3), "def", ("rmse", "corr", "error_ratio")):
        for series, (rule, group) in enumerate(rules.items()):
            panels.curve(axes, group, _COUNT, score, series, rule)
        panels.log_ticks(axes, counts)
        axes.set(xlabel="drifters", ylim=(0, None))
        title(axes, letter, "error bars (1 is honest)" if score == "error_ratio" else panels.LABELS[score])
    axes.axhline(1, color=GREY, linewidth=0.6)
    bottom.axes[1].set_ylim(0, 1.05)
    bottom.axes[0].legend(loc="lower left")
    return figure
