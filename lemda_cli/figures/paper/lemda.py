"""Figure 6.1: multiscale LEMDA."""

from matplotlib.figure import Figure

from lemda_cli.figures.run import draw_run
from lemda_cli.results.runs import NamedRuns


def draw(runs: NamedRuns) -> Figure:
    return draw_run(runs["run"].first)
