"""Workloads timed beside the paper's scheme. It is timed on a slice of its steps, and scaled up."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import paper_scheme as paper
from benchmarks.tools import Case, Row, case, faster, in_turns, timed
from lemda_cli.particles.placement import place

_SLICE = "paper's scheme, scaled from {} steps"


def _truth(setup: Case, settled: bool = True) -> paper.Truth:
    """From where our simulation ended, so that the slice has the usual number of contacts."""
    spectrum = paper.Spectrum(setup.model.flow)
    particles = setup.simulation.particles
    rng = np.random.default_rng(0)
    positions = (
        list(setup.tracks)[-1].positions.copy() if settled else place(particles, setup.model.flow.modes.domain, rng)
    )
    return paper.Truth(
        spectrum, particles, paper.both_halves(setup.truth[-1]), positions, np.zeros_like(positions), rng
    )


def _whole(setup: Case, truth: paper.Truth, assimilate: Callable[[np.ndarray, np.ndarray], None], steps: int) -> float:
    def piece() -> None:
        for _ in range(steps):
            before = truth.positions
            truth.step()
            assimilate(before, truth.positions)

    return timed(piece) * setup.config.time.end / paper.STEP / steps


def main_job(quick: bool) -> Iterator[Row]:
    setup = case("experiment=eulerian_collisions")
    steps = 10 if quick else 100
    truth = _truth(setup.simulate())
    slow_slice = partial(_whole, setup, truth, paper.EulerianFilter(truth.spectrum, 1.0, 9, 0.02).step, steps)
    ours, slow = in_turns([setup.seconds, slow_slice], 1 if quick else 10)
    yield faster("main job, simulation plus filter", ours, slow, _SLICE.format(steps), 800)


def skill(quick: bool) -> Iterator[Row]:
    """The paper's filter over the whole run in the same flow, seen a hundred times as often.

    Its positions have no noise, so that it gets the true velocities, as it does from the paper's authors.
    """
    words = "experiment=eulerian_collisions time.step=1e-4" + " time.end=0.2" * quick
    setup = case(words).simulate()
    fine = case(f"{words} observe.interval=1e-4 particles.position_noise=0")
    slow = paper.EulerianFilter(paper.Spectrum(setup.model.flow), 1.0, 9, 0.02)
    means = []
    before = None
    for n, state in enumerate(fine.simulation):
        if before is not None:
            slow.step(before, state.positions)
        before = state.positions
        if n % 100 == 0:
            means.append(slow.state.mean[: len(state.amplitude)])
    setup.assimilate()
    ours = setup.skill()
    theirs = setup.skill(np.array(means))
    shown = "RMSE {:.3f}, Corr {:.3f}".format
    gain = f"Corr {ours[1] - theirs[1]:+.3f}"
    yield Row(
        "its skill, seed 0",
        shown(*ours),
        f"{shown(*theirs)}, paper's filter on true velocities",
        gain,
        "no loss",
        ours[1] >= theirs[1],
    )


def simulation_step(quick: bool) -> Iterator[Row]:
    for count, end in [(2000, 0.5)] if quick else [(2000, 5), (100_000, 3)]:
        setup = case(
            f"particles.count={count} particles.concentration=0.157 time.end={end} observe.interval={end / 10}"
        )
        step = timed(setup.simulate, 1 if count > 2000 else 3) * setup.config.time.step / end
        slow = timed(_truth(setup).step, 3 if count > 2000 else 30)
        name = f"one simulation step, {count:,} floes ({step / count * 1e9:.0f} ns each)"
        yield faster(name, step, slow, "NumPy with a k-d tree", 50)


def lagrangian(quick: bool) -> Iterator[Row]:
    setup = case("experiment=lagrangian particles.count=80" + " time.end=1" * quick)
    steps = 10 if quick else 50
    truth = _truth(setup.simulate())
    slow_slice = partial(_whole, setup, truth, paper.LagrangianFilter(truth.spectrum, truth.particles).step, steps)
    ours, slow = in_turns([setup.seconds, slow_slice], 1 if quick else 3)
    yield faster("lagrangian, L = 80, whole run", ours, slow, _SLICE.format(steps), 100)


def lemda(quick: bool) -> Iterator[Row]:
    words = "experiment=lemda" + " time.end=0.2" * quick
    setup = case(words)
    simulating = timed(setup.simulate)
    filtering = timed(setup.assimilate)
    method = setup.config.filter
    truth = _truth(setup)
    _, large, small = method.split(setup.model)
    coarse = paper.EulerianFilter(paper.Spectrum(large.flow), 1.0, 7, 0.01)
    ten = replace(truth.particles, count=10)
    cells = [paper.LagrangianFilter(paper.Spectrum(small.flow), ten, 0.02) for _ in range(49)]

    def both_stages(before: np.ndarray, after: np.ndarray) -> None:
        coarse.step(before, after)
        for n, cell in enumerate(cells):
            rows = slice(10 * n, 10 * n + 10)
            cell.step(before[rows], after[rows], coarse.spectrum.velocity(coarse.state.mean, before[rows]))

    slow = min(_whole(setup, truth, both_stages, 2) for _ in range(1 if quick else 3))
    yield faster("lemda, whole run", simulating + filtering, slow, _SLICE.format(2), 100)
    gridless = case(f"{words} da=gridless").simulate()
    yield faster("its filter with da=gridless", timed(gridless.assimilate), filtering, "da=lemda", 1)
