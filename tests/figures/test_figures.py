import math
import re
from pathlib import Path
from typing import NamedTuple

import pytest
from PIL import Image

from lemda_cli import read_results
from lemda_cli.experiment.config.catalogue import conf_choices
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.experiment.figure_runs import changed_plan


class Row(NamedTuple):
    paper: str
    ours: float
    holds: bool
    extremes: tuple[float, ...]  # of the seeds, where the paper shows one run


def claims_in(page):
    rows = re.findall(r"^\| [\d.]+ \| (.*) \| (.*) \| (.*) \| .* \| (.*) \|$", page.read_text("utf-8"), re.MULTILINE)
    claims = {}
    for text, paper, ours, verdict in rows:
        assert text not in claims
        extremes = tuple(map(float, re.findall(r"(?:from|to) (\S+)", ours)))
        claims[text] = Row(paper, float(ours.split()[0].rstrip(",")), verdict == "holds", extremes)
    return claims


def bounds_in(paper):
    """What the table's own words allow."""
    if about := re.fullmatch(r"(\S+) \(to (\S+)\)", paper):
        return float(about[1]) - float(about[2]), float(about[1]) + float(about[2])
    if bound := re.search(r"([<>]) ([\d.]+)", paper):
        return (float(bound[2]), math.inf) if bound[1] == ">" else (-math.inf, float(bound[2]))
    return {"comparable (1/3 to 3)": (1 / 3, 3), "rises": (0, math.inf)}[paper]


def assert_verdicts_follow(claims):
    assert len(claims) > 30
    for text, (paper, ours, holds, extremes) in claims.items():
        if one_run := re.fullmatch(r"(\S+) \(one run\)", paper):
            (low, high), ours = extremes, float(one_run[1])
        else:
            (low, high), ours = bounds_in(paper), max(extremes, default=ours)
        assert min(abs(ours - low), abs(ours - high)) < 6e-4 or holds == (low < ours < high), text


@pytest.mark.slow
def test_every_figure_and_the_claims_in_their_quick_form(lemda, monkeypatch, root):
    lemda("figure all --quick")
    for name in conf_choices("figure"):
        assert Path(f"outputs/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert Image.open(f"outputs/figures/{name}.png").width >= 1400
    assert lemda("figure all --quick").out.count("up to date") == len(conf_choices("figure"))

    monkeypatch.setattr("lemda_cli.cli.figure.code_digest", lambda place: "restyled")
    restyled = lemda("figure eulerian --quick")
    assert "up to date" not in restyled.out and "Runs" not in restyled.err

    lemda("claims --quick")
    claims = claims_in(Path("outputs/claims-quick.md"))
    assert_verdicts_follow(claims)
    assert len(claims) == len(claims_in(root / "docs/claims.md"))
    lemda(
        "run experiment=eulerian setup=paper particles.count=500 time.end=1.5 observe.interval=0.05 hydra.run.dir=few"
    )
    few = read_results("few").summary
    assert claims["Corr with 500 tracers"].ours == pytest.approx(few["corr"], abs=6e-4)
    assert claims["RMSE with 500 tracers"].ours == pytest.approx(few["rmse"], abs=6e-4)
    # These are so far from their bounds that short runs settle them too.
    assert claims["Lagrangian skill rises with L: Corr gained from 10 to 80"].holds
    assert claims["and from 0.63 to 0.85"].ours > claims["Corr lost from concentration 0.16 to 0.63"].ours
    assert not claims["Corr with 6 x 6 cells, over the whole field"].holds


def test_the_manuals_verdicts_follow_from_its_figures(root):
    assert_verdicts_follow(claims_in(root / "docs/claims.md"))


def test_a_mistyped_figure_gets_a_suggestion(lemda):
    assert "Did you mean interpolation?" in lemda("figure interpolaton", ok=False).err


def test_a_figure_with_a_users_filter_goes_beside_the_usual_one(lemda):
    Path("mine/da").mkdir(parents=True)
    Path("mine/da/wrapped.yaml").write_text("_target_: figure_filter.Wrapped")
    Path("mine/figure_filter.py").write_text(
        "from lemda_cli import Gridless\nclass Wrapped:\n    plan = Gridless().plan\n    run = Gridless().run"
    )
    usual = Path("outputs/figures/eulerian.png")
    usual.parent.mkdir(parents=True)
    usual.write_text("the usual one")
    lemda("figure eulerian da=wrapped time.end=0.3 --config-dir mine --quick")
    (run,) = map(read_results, Path("outputs/runs").iterdir())
    assert (run.config["da.name"], run.config["time.end"]) == ("wrapped", 0.3)
    assert Path("outputs/figures/eulerian_da=wrapped_time.end=0.3_quick.pdf").exists()
    assert usual.read_text() == "the usual one"


def test_a_change_can_go_to_one_set_of_runs():
    changes = ["reduced:da=gridless", "particles.count=5,9"]
    planned, _ = changed_plan(Composer(), "figure/reduced", True, changes)
    found = {
        label: {(run.label("da"), run.particles.count) for run in runs.values()} for label, runs in planned.items()
    }
    assert found == {
        "full": {("da=lagrangian", 5), ("da=lagrangian", 9)},
        "reduced": {("da=gridless", 5), ("da=gridless", 9)},
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("eulerian da.gird=6", "Did you mean da.grid?"),
        ("eulerian da.grid=2", "da.grid=2"),
        ("eulerian da.grid=6,9", "no axis for da.grid"),
        ("methods da=gridless", "compares da=lagrangian,reduced"),
        ("reduced da=gridless", "as in reduced:key=value"),
        ("reduced fuller:da=gridless", "Did you mean full?"),
        ("da.grid=6", "Name the figure"),
    ],
)
def test_a_change_that_a_figure_cannot_show_is_refused_before_any_run(lemda, line, message):
    assert message in lemda(f"figure {line} --quick", ok=False).err
    assert not Path("outputs").exists()
