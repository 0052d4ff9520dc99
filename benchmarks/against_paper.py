"""Workloads timed beside the paper's scheme. It is timed on a slice of its steps, and scaled up."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks import paper_scheme as paper
from benchmarks.tools import Case, Row, case, faster, in_turns, timed
from lemda_cli.particles.placement import place

_SLICE = "paper's scheme, scaled from {} steps"


def _truth(own: Case, settled: bool = True) -> paper.Truth:
    """From where our simulation ended, so that the slice has the usual number of contacts."""
    spectrum, particles, rng = paper.Spectrum(own.model.flow), own.simulation.particles, np.random.default_rng(0)
    positions = list(own.tracks)[-1].positions.copy() if settled else place(particles, own.model.flow.modes.domain, rng)
    return paper.Truth(spectrum, particles, paper.both_halves(own.truth[-1]), positions, np.zeros_like(positions), rng)


def _whole(own: Case, truth: paper.Truth, assimilate: Callable[[np.ndarray, np.ndarray], None], steps: int) -> float:
    def piece() -> None:
        for _ in range(steps):
            before = truth.positions
            truth.step()
            assimilate(before, truth.positions)

    return timed(piece) * own.config.time.end / paper.STEP / steps


def main_job(quick: bool) -> Iterator[Row]:
    own, steps = case("experiment=eulerian_collisions"), 10 if quick else 100
    truth = _truth(own.simulate())
    slow_slice = partial(_whole, own, truth, paper.EulerianFilter(truth.spectrum, 1.0, 9, 0.02).step, steps)
    ours, slow = in_turns([own.seconds, slow_slice], 1 if quick else 10)
    yield faster("main job, simulation plus filter", ours, slow, _SLICE.format(steps), 800)


def skill(quick: bool) -> Iterator[Row]:
    """The paper's filter over the whole run in the same flow, seen a hundred times as often.

    Its positions have no noise, so that it gets the true velocities, as it does from the paper's authors.
    """
    words = "experiment=eulerian_collisions time.step=1e-4" + " time.end=0.2" * quick
    own, fine = case(words).simulate(), case(f"{words} observe.interval=1e-4 particles.position_noise=0")
    slow, means, before = paper.EulerianFilter(paper.Spectrum(own.model.flow), 1.0, 9, 0.02), [], None
    for n, state in enumerate(fine.simulation):
        if before is not None:
            slow.step(before, state.positions)
        before = state.positions
        if n % 100 == 0:
            means.append(slow.state.mean[: len(state.amplitude)])
    own.assimilate()
    ours, theirs = own.skill(), own.skill(np.array(means))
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
    for count, end in [(2000, 5), (100_000, 0.1 if quick else 3)]:
        own = case(f"particles.count={count} particles.concentration=0.157 time.end={end} observe.interval={end / 10}")
        step = timed(own.simulate, 1 if count > 2000 else 3) * own.config.time.step / end
        slow = timed(_truth(own).step, 3 if count > 2000 else 30)
        name = f"one simulation step, {count:,} floes ({step / count * 1e9:.0f} ns each)"
        yield faster(name, step, slow, "NumPy with a k-d tree", 50)


def lagrangian(quick: bool) -> Iterator[Row]:
    own, steps = case("experiment=lagrangian particles.count=80" + " time.end=1" * quick), 10 if quick else 50
    truth = _truth(own.simulate())
    slow_slice = partial(_whole, own, truth, paper.LagrangianFilter(truth.spectrum, truth.particles).step, steps)
    ours, slow = in_turns([own.seconds, slow_slice], 1 if quick else 3)
    yield faster("lagrangian, L = 80, whole run", ours, slow, _SLICE.format(steps), 100)


def lemda(quick: bool) -> Iterator[Row]:
    words = "experiment=lemda" + " time.end=0.2" * quick
    own = case(words)
    simulating, filtering = timed(own.simulate), timed(own.assimilate)
    method, truth = own.config.filter, _truth(own)
    _, large, small = method.split(own.model)
    coarse, ten = paper.EulerianFilter(paper.Spectrum(large.flow), 1.0, 7, 0.01), replace(truth.particles, count=10)
    cells = [paper.LagrangianFilter(paper.Spectrum(small.flow), ten, 0.02) for _ in range(49)]

    def both_stages(before: np.ndarray, after: np.ndarray) -> None:
        coarse.step(before, after)
        for n, cell in enumerate(cells):
            rows = slice(10 * n, 10 * n + 10)
            cell.step(before[rows], after[rows], coarse.spectrum.velocity(coarse.state.mean, before[rows]))

    slow = min(_whole(own, truth, both_stages, 2) for _ in range(1 if quick else 3))
    yield faster("lemda, whole run", simulating + filtering, slow, _SLICE.format(2), 100)
    gridless = case(f"{words} da=gridless").simulate()
    yield faster("its filter with da=gridless", timed(gridless.assimilate), filtering, "da=lemda", 1)
