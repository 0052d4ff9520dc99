"""Skill against concentration, with and without the contact model."""

from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import GREY, bands, new_figure, title
from lemda_cli.results.runs import NamedRuns

_NAMES = {"auto": "contacts predicted", "ignore": "contacts ignored"}


def draw(runs: NamedRuns) -> Figure:
    figure = new_figure(5.9)
    key = "particles.concentration"
    top, bottom = bands(figure, 3.4, 2.5)
    shown = {"equal floes": runs["equal"].near(key, 0.78).first, "mixed sizes": runs["mixed"].first}
    for axes, letter, (name, results) in zip(top.subplots(1, 2), "ab", shown.items()):
        top.colorbar(fields.last_floes(axes, results), ax=axes, label="true speed", shrink=0.8)
        title(axes, letter, f"{name} at concentration {results.summary['concentration']:.2f}")
    for axes, letter, score in zip(bottom.subplots(1, 3), "cde", ("rmse", "corr", "error_ratio")):
        for series, (contacts, name) in enumerate(_NAMES.items()):
            panels.curve(axes, runs["equal"].where("da.contacts", contacts), key, score, series, name)
            mixed = runs["mixed"].where("da.contacts", contacts)
            label = f"{name}, mixed sizes"
            panels.points(
                axes,
                mixed.values(key),
                [mixed.spread(score)],
                series,
                label,
                fillstyle="none",
                markersize=7,
                linestyle="none",
            )
        axes.set_ylim(0, None)
        title(axes, letter, "error bars (1 is honest)" if score == "error_ratio" else panels.LABELS[score])
    axes.axhline(1, color=GREY, linewidth=0.6)
    bottom.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
