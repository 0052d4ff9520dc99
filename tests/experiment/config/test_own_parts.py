"""A user's own flows and filters."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from lemda_cli import read_results

SHORT = "experiment=eulerian particles.count=100 time.end=0.2 store.figure=false --config-dir mine"
THINNED = """
from dataclasses import dataclass
from lemda_cli import Gridless, Tracks

@dataclass(frozen=True)
class Thinned:
    every: int

    def plan(self, model, count):
        return Gridless().plan(model, count)

    def run(self, tracks, model, request):
        from helper import EXTRA
        return Gridless().run(Tracks.from_frames(list(tracks)[:: self.every + EXTRA]), model, request)
"""
FLOWS = """
import numpy as np
from lemda_cli import StochasticFlow, balanced_modes

def calm(reach, damping=7.0):
    return StochasticFlow(balanced_modes(reach), damping, 0.05)

class Turning:
    def __init__(self, rate):
        self.modes, self.rate = balanced_modes(1), rate

    def path(self, step, rng):
        for start in range(0, 10**9, 7):
            yield 0.1 * np.exp(1j * self.rate * step * np.arange(start, start + 8))[:, None] * np.ones(4)

class Record(Turning):
    def path(self, step, rng):
        yield np.full((int(1 / step), 4), 0.1)
"""
SCRATCH = """
import numpy as np
from lemda_cli import Posterior

class Climate:
    def __init__(self, slip=None):
        self.slip = slip

    def run(self, tracks, model, request):
        time = tracks.times[::2]
        fields = {"modes": model.flow.modes, "time": list(time), "mean": np.zeros((len(time), len(model.flow.modes)))}
        fields["variance"] = fields["mean"] + model.flow.variance
        if self.slip:
            fields[self.slip] = {"time": time + 1e-3, "mean": fields["mean"].T, "variance": fields["mean"]}[self.slip]
        return Posterior(**fields)
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture
def run(spawn):
    """In a process of its own, so that no module outlives its test."""

    def call(words, status=0):
        process = spawn(f"run {SHORT} {words}", {"PYTHONDONTWRITEBYTECODE": "1"})
        out, error = process.communicate()
        assert process.returncode == status and "Traceback" not in error, error
        return out + error

    return call


@pytest.mark.slow
def test_a_filter_with_a_key_of_its_own_in_a_sweep_and_in_the_cache(run):
    write({"mine/da/thinned.yaml": "_target_: thinned.Thinned\nevery: 5"})
    write({"mine/thinned.py": THINNED, "mine/helper.py": "EXTRA = 0"})
    assert "da.grid has no effect with da=thinned" in run("-m da=thinned da.every=2,4 da.grid=5 hydra.sweep.dir=out")
    assert [len(read_results(f"out/{job}").time) for job in "01"] == [11, 6]
    line = "da=thinned da.every=2 da.grid=5 store.tracks=false hydra.run.dir=one"
    assert "reused" in run(line)
    write({"mine/helper.py": "EXTRA = 2"})
    assert "reused" not in run(line)
    assert len(read_results("one").time) == 6


@pytest.mark.slow
def test_a_function_that_returns_a_flow_gets_only_the_keys_of_its_file(run):
    write({"mine/flow/calm.yaml": "_target_: flows.calm\nreach: 1", "flows.py": FLOWS})
    run("-m flow=calm flow.reach=1,2 hydra.sweep.dir=out")
    assert [len(read_results(f"out/{job}").modes) for job in "01"] == [4, 12]
    assert (read_results("out/0")["model/damping"] == 7).all()
    write({"flows.py": FLOWS.replace("7.0", "9.0")})
    assert "Simulating" in run("flow=calm hydra.run.dir=one")


def test_any_object_with_modes_and_a_path_is_a_flow(run):
    write({"mine/flow/turning.yaml": "_target_: flows.Turning\nrate: 2", "mine/flow/flows.py": FLOWS})
    assert "uncalibrated" in run("flow=turning da=gridless hydra.run.dir=out")
    results = read_results("out")
    assert_allclose(abs(results.truth), 0.1)
    assert_allclose(results.truth[-1].imag, 0.1 * 0.389418, rtol=1e-5)


def test_a_short_record_is_sent_to_the_model_that_needs_no_training_run(lemda):
    write({"mine/flow/record.yaml": "_target_: records.Record\nrate: 0", "mine/records.py": FLOWS})
    assert "Try model=learned" in lemda(f"run {SHORT} flow=record").err
    assert "within model.training_time" in lemda(f"run {SHORT} flow=record model=calibrated", ok=False).err


def test_a_mean_and_a_variance_make_a_run_with_its_scores_and_figure(lemda):
    write({"mine/da/climate.yaml": "_target_: scratch.Climate\nslip: null", "mine/scratch.py": SCRATCH})
    lemda(f"run {SHORT} da=climate time.lead=0.06 store.figure=true hydra.run.dir=out")
    results = read_results("out")
    assert results.summary["rmse"] == pytest.approx(1) and results.summary["dispersion_from"] == "diagonal"
    assert results.summary["relative_entropy"] == pytest.approx(0, abs=1e-9)
    assert_allclose(results["snapshots/velocity_std"] ** 2, 0.05**2 / 2 * results.modes.weight.sum(), rtol=1e-6)
    assert Path("out/figure.png").is_file()
    for slip, message in [("time", "among tracks.times"), ("mean", "(time, mode)"), ("variance", "above 0")]:
        assert message in lemda(f"run {SHORT} da=climate da.slip={slip}", ok=False).err


def test_a_flow_from_public_names_alone(lemda):
    modes = "modes: {_target_: lemda_cli.balanced_modes, kmax: 2}"
    write({"mine/flow/plain.yaml": f"_target_: lemda_cli.StochasticFlow\n{modes}\ndamping: 1\nnoise: 0.05"})
    lemda(f"run {SHORT} flow=plain flow.modes.kmax=1 hydra.run.dir=own")
    lemda(f"run {SHORT} flow.kmax=1 hydra.run.dir=built_in")
    assert_allclose(read_results("own").mean, read_results("built_in").mean)
    lemda("run --config-path own/.hydra --config-name config hydra.run.dir=again cache.enabled=false")
    assert_allclose(read_results("again").mean, read_results("own").mean)


@pytest.mark.parametrize(
    ("group", "text", "message"),
    [
        ("da", "name: own\nmethod: mine.Filter", "_target_"),
        ("flow", "name: balanced\nnoise: 0.2", "_target_"),
        ("da", "_target_: nowhere.Filter", "cannot be imported"),
        ("da", "_target_: fractions.Fraction\nwrong: 1", "failed on its keys"),
        ("da", "_target_: fractions.Fraction", "is no filter"),
        ("flow", "_target_: fractions.Fraction", "is no Flow"),
        ("model", "_target_: fractions.Fraction", "no choice of model"),
        ("da", "_target_: lemda_cli.filters.eulerian.Eulerian\ngird: 5", "Did you mean da.grid?"),
    ],
)
def test_slips_in_a_users_choice_are_named(lemda, group, text, message):
    write({f"mine/{group}/own.yaml": text})
    assert message in lemda(f"run {SHORT} {group}=own", ok=False).err
