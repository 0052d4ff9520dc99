"""Workloads that compare one filter, or one way to run it, with another."""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np

from benchmarks.tools import Row, case, command, duration, faster, in_turns, timed
from lemda_cli.filters.core.gaussian import turn
from lemda_cli.filters.core.posterior import Request
from lemda_cli.filters.core.tracer_step import Roster, TracerStep
from lemda_cli.filters.ensemble import Ensemble
from lemda_cli.filters.gridless import Gridless
from lemda_cli.filters.lagrangian import lagrangian_step, lagrangian_updates
from lemda_cli.flow import nufft as transforms
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import balanced_modes
from lemda_cli.tracks.frames import legs
from lemda_cli.util.arrays import twice


def kalman_step(quick: bool) -> Iterator[Row]:
    """filterpy takes the displacement into its state, since that shares noise with the rest."""
    from filterpy.kalman import KalmanFilter

    setup = case("experiment=lagrangian particles.count=80 time.end=0.5").simulate()
    *_, earlier, last = lagrangian_updates(setup.tracks, setup.model, 0.0)
    *_, leg = legs(setup.tracks)
    tracers = TracerStep(setup.model, leg, Roster(leg.ids), 0.0)
    prior = earlier.state
    step = tracers.transition()
    flow = setup.model.size
    size = len(prior.mean)
    seen = len(step.observed)
    dense = KalmanFilter(size + seen, seen)
    dense.F = np.zeros((size + seen,) * 2)
    dense.F[:flow, :flow] = turn(np.eye(flow), step.decay).T
    dense.F[flow:, :size] = step.rest(np.eye(size)).T
    dense.Q = np.block([[np.diag(twice(step.flow_noise) / 2), step.cross_noise.T], [step.cross_noise, step.rest_noise]])
    dense.H = np.eye(seen, size + seen, size)
    dense.R = np.zeros((seen, seen))
    start = np.pad(prior.mean, (0, seen)), np.pad(prior.covariance, (0, seen))

    def theirs() -> None:
        dense.x, dense.P = start
        dense.predict()
        dense.update(step.observed)

    ours = timed(lambda: lagrangian_step(prior, tracers), 30)
    slow = timed(theirs, 30)
    apart = np.abs(dense.x[:size] - last.state.mean).max() / np.abs(last.state.mean).max()
    apart = max(apart, np.abs(dense.P[:size, :size] - last.state.covariance).max() / last.state.covariance.max())
    row = faster("one Lagrangian filter step, L = 80", ours, slow, f"filterpy, the same to {apart:.0e}", 2)
    yield row._replace(met=bool(row.met and apart < 1e-8))


def reduced(quick: bool) -> Iterator[Row]:
    for kmax, target in [(12, 3), (4, 1), (2, 1)]:
        words = f"experiment=reduced flow.kmax={kmax} time.end={0.2 if quick else 2}"
        both = [partial(timed, case(f"{words} da={name}").simulate().assimilate) for name in ("reduced", "lagrangian")]
        ours, full = in_turns(both, 1 if quick else 3)
        yield faster(f"reduced filter, L = 80, kmax = {kmax}, to t = 2", ours, full, "the full filter", target)


def small_ensembles(quick: bool) -> Iterator[Row]:
    setup = case(f"experiment=lagrangian time.end={0.1 if quick else 1}").simulate()
    sizes = (4, 10, 25)
    runs = [partial(Ensemble(members).run, setup.tracks, setup.model) for members in (*sizes, 400)]
    *small, large = in_turns([partial(timed, run) for run in runs], 1 if quick else 3)
    for members, seconds in zip(sizes, small):
        yield faster(f"an ensemble of {members}, L = 40, to t = 1", seconds, large, "one of 400", 1)


def contacts(quick: bool) -> Iterator[Row]:
    for concentration in (0.16, 0.85):
        setup = case(
            f"experiment=packed_ice particles.concentration={concentration}" + " time.end=0.2" * quick
        ).simulate()
        both = [
            partial(timed, partial(Gridless(contacts=kind).run, setup.tracks, setup.model))
            for kind in ("auto", "ignore")
        ]
        aware, blind = in_turns(both, 1 if quick else 3)
        shown = duration(aware), f"{duration(blind)}, da.contacts=ignore", f"{aware / blind:.2f} x the time"
        yield Row(f"the contact model at concentration {concentration}", *shown, "2 x", aware <= 2 * blind)


def cell_stage(quick: bool) -> Iterator[Row]:
    """With position errors, where each cell has a filter of its own."""
    setup = case("experiment=lemda observe.position_error=1e-4 time.end=2" + " time.end=0.2" * quick).simulate()
    method = setup.config.filter
    means = []
    _, large_model, small_model = method.split(setup.model)
    large = method.large_scales(setup.tracks, large_model, Request())

    def stage(workers: int) -> float:
        request = Request(workers=workers)
        return timed(lambda: means.append(method.small_scales(setup.tracks, small_model, large, 0.02, request).mean))

    two = stage(2)
    one = stage(1)
    apart = np.abs(means[0] - means[1]).max()
    row = faster(
        "lemda's cell stage with position errors, to t = 2, on two cores",
        two,
        one,
        f"one core, the same to {apart:.0g}",
        1.6,
    )
    yield row._replace(met=bool(row.met and apart < 1e-9))


def many_modes(quick: bool) -> Iterator[Row]:
    count, end = (25_000, 0.2) if quick else (100_000, 3)
    words = f"experiment=eulerian da=gridless particles.count={count} time.end={end} time.step=0.01 flow.noise=0.01"
    words += " store.figure=false"
    full, diagonal = (command(f"{words} flow.kmax=8 da.covariance={kind}") for kind in ("full", "diagonal"))
    ours, theirs = (f"Corr {run.summary['corr']:.3f} in {duration(run.seconds)}" for run in (diagonal, full))
    gap = diagonal.summary["corr"] - full.summary["corr"]
    name = f"gridless, {count:,} tracers to t = {end}, diagonal"
    yield Row(f"{name}, kmax = 8", ours, f"{theirs}, full covariance", f"Corr {gap:+.3f}", "0.02", abs(gap) <= 0.02)
    run = command(f"{words} flow.kmax=32 flow.noise=0.005")
    ours = f"Corr {run.summary['corr']:.3f} in {duration(run.seconds)}"
    yield Row("the same at kmax = 32 (4,224 modes)", ours, "", f"{run.megabytes:.0f} MB", "runs", True)


def nufft(quick: bool) -> Iterator[Row]:
    """Φᵀ f, the sum that the gridless filter needs most."""
    rng = np.random.default_rng(0)
    for kmax, count in [(4, 2000), (32, 100_000)]:
        modes = balanced_modes(kmax)
        positions = rng.uniform(0, 6, (count, 2))
        pulls = rng.normal(size=(count, 2))
        with patch.object(transforms, "pays", return_value=False):
            separable = timed(partial(FourierSums(modes).project, pulls, positions), 5), "separable sums"
        transformed = timed(partial(transforms.project, modes, pulls, positions), 5), "finufft"
        used, other = (transformed, separable) if transforms.pays(modes, count) else (separable, transformed)
        row = faster(f"Φᵀ f of {count:,} points at kmax = {kmax}, by {used[1]}", used[0], *other, 1)
        yield row._replace(target="", met=None)
