"""The figure of a single run."""

from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import bands, new_figure, title
from lemda_cli.results.store import Results


def draw_recovery(results: Results) -> Figure:
    """Two modes, the true and the recovered field, and skill against time."""
    figure = new_figure(7.4)
    top, middle, bottom = bands(figure, 1.6, 4.2, 1.6)
    for axes, letter, k in zip(top.subplots(1, 2), "ab", [(1, 1), (4, 4)]):
        panels.mode_series(axes, results, k)
        title(axes, letter, panels.mode_name(results, k))

    rows = {"recovered": results["snapshots/velocity"]}
    if results.truth is None:
        fields.flow_rows(middle, results, rows, "c")
        axes = bottom.subplots()
        axes.plot(results.time, results["scores/variance"] ** 0.5)
        axes.set(xlabel="time", ylabel="standard deviation", ylim=(0, None))
        title(axes, "d", "uncertainty of a velocity component")
        return figure
    fields.flow_rows(middle, results, {"truth": results["snapshots/true_velocity"], **rows}, "c")
    if "diagnostics/of_tracers" in results:
        axes, matrix = bottom.subplots(1, 2, width_ratios=[2.6, 1])
        panels.covariance(matrix, results)
        title(matrix, "e", "last covariance")
    else:
        axes = bottom.subplots()
    panels.skill_in_time(axes, results)
    title(
        axes,
        "d",
        f"skill over the whole field: mean RMSE {results.summary['rmse']:.2f}, Corr {results.summary['corr']:.2f}",
    )
    return figure


def draw_run(results: Results) -> Figure:
    if "map/u" in results:
        from lemda_cli.figures.earth.overview import draw_map

        return draw_map(results)
    if "diagnostics/large_scale" in results and results.truth is not None:
        from lemda_cli.figures.multiscale import draw_scales

        return draw_scales(results)
    return draw_recovery(results)
