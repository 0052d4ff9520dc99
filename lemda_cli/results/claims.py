"""The paper's quantitative claims, each with a verdict computed from our runs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lemda_cli.results.runs import NamedRuns, Runs, mode_variance
from lemda_cli.results.tables import Spread, Table

_CLOSE = 0.05  # in a score, for a claim that gives a value rather than a bound
_NEXT = "see the next row"


class Claim(NamedTuple):
    section: str
    text: str
    paper: str
    ours: Spread
    holds: bool
    reason: str = ""  # shown if it does not hold: a pointer to a computed row, or marked as a guess


def _within(section: str, text: str, paper: str, ours: Spread, low: float, high: float, reason: str = "") -> Claim:
    return Claim(section, text, paper, ours, low <= ours.mean <= high, reason)


def _above(section: str, text: str, bound: float, ours: Spread, reason: str = "") -> Claim:
    return _within(section, text, f"> {bound:g}", ours, bound, math.inf, reason)


def _below(section: str, text: str, bound: float, ours: Spread, reason: str = "") -> Claim:
    return _within(section, text, f"< {bound:g}", ours, -math.inf, bound, reason)


def _about(section: str, text: str, value: float, ours: Spread, reason: str, within: float = _CLOSE) -> Claim:
    return _within(section, text, f"{value:g} (to {within:g})", ours, value - within, value + within, reason)


def _difference(first: Runs, second: Runs, score: str = "corr") -> Spread:
    """Paired by seed, which fixes the true flow."""
    return Spread.of(
        of_seed.spread(score).mean - second.where("seed", seed).spread(score).mean
        for seed, of_seed in first.by("seed").items()
    )


def _rises(section: str, text: str, runs: Runs, key: str) -> Claim:
    groups = list(runs.by(key).values())
    steadily = bool((np.diff([group.spread("corr").mean for group in groups]) > 0).all())
    ends = f"Corr gained from {runs.values(key)[0]:g} to {runs.values(key)[-1]:g}"
    return Claim(
        section,
        f"{text}: {ends}",
        "rises",
        _difference(groups[-1], groups[0]),
        steadily,
        "it does not rise at every step",
    )


def _lagrangian(runs: NamedRuns) -> Iterator[Claim]:
    skill = runs["lagrangian/skill"]
    full = runs["reduced/full"]
    reduced = runs["reduced/reduced"]
    usual = skill.near("particles.drag", 1)
    yield _rises("4.1", "Lagrangian skill rises with L", usual, "particles.count")
    yield _rises("4.1", "and with β", skill.near("particles.count", 40), "particles.drag")
    yield _about(
        "5.2",
        "Lagrangian Corr, 40 tracers, no collisions",
        0.8,
        usual.near("particles.count", 40).spread("corr"),
        f"ours is higher; {_NEXT}",
    )
    yield _about(
        "5.2", "The same as each mode's Corr in time", 0.8, usual.near("particles.count", 40).spread("corr_fourier"), ""
    )
    for count in (20, 80):
        gap = _difference(reduced.near("particles.count", count), full.near("particles.count", count))
        reason = "a guess: 20 tracers cannot fix 80 modes, so the full covariance is far from diagonal"
        yield _about("4.2", f"Reduced minus full filter's Corr at L = {count}", 0, gap, reason, 0.02)
    predetermined = mode_variance(reduced.near("particles.count", 80).first, (4, 4))
    share = Spread.of(predetermined / mode_variance(each, (4, 4)) for each in full.near("particles.count", 80))
    yield _about(
        "4.2", "Predetermined over actual variance at L = 80", 1, share, "a guess: it is a limit for many tracers", 0.15
    )


def _eulerian(runs: NamedRuns) -> Iterator[Claim]:
    count = runs["eulerian-sweeps/count"]
    grid = runs["eulerian-sweeps/grid"]
    usual = count.near("particles.count", 2000)
    few = count.near("particles.count", 500)
    coarse = grid.near("da.grid", 6)
    yield _above("5.1", "Eulerian Corr with 2000 tracers", 0.85, usual.spread("corr"))
    reason = "a guess: our estimate also counts that a few particles do not feel their cell's mean flow"
    yield _about("5.1", "Estimated σz", 0.02, usual.spread("chosen_momentum_noise"), reason, 0.005)
    yield _above("5.1", "Corr with 500 tracers", 0.7, few.spread("corr"))
    yield _below("5.1", "RMSE with 500 tracers", 0.8, few.spread("rmse"))
    yield _rises("5.1", "Eulerian skill rises with L", count, "particles.count")
    yield _rises("5.1", "and with the cells a side", grid, "da.grid")
    reason = f"the grid is too coarse for the modes; {_NEXT}"
    yield _above("5.1", "Corr with 6 x 6 cells, over the whole field", 0.85, coarse.spread("corr"), reason)
    yield _above("5.1", "The same at the 36 cell centres alone", 0.85, coarse.spread("corr_centres"))
    fluxes = runs["fluxes"].by("da.flux")
    for name in ("upwind", "finite_volume"):
        yield _about(
            "8.2",
            f"Corr with the {name.replace('_', '-')} minus the centred flux",
            0,
            _difference(fluxes[name], fluxes["centred"]),
            "",
            0.02,
        )


def _collisions(runs: NamedRuns) -> Iterator[Claim]:
    inflation = runs["lagrangian-collisions/inflation"]
    floes = runs["collision-sweeps/count"].near("particles.count", 2000)
    none = inflation.near("da.velocity_noise", 0)
    reason = f"the loss is milder on average; {_NEXT}"
    yield _within("5.2", "Contact over drag force", "comparable (1/3 to 3)", floes.spread("contact_to_drag"), 1 / 3, 3)
    yield _about("5.2", "Lagrangian RMSE among floes, no inflation", 2, none.spread("rmse"), reason, 0.5)
    worst = Runs((max(none, key=lambda each: each.summary["rmse"]),))
    yield _about("5.2", "The same for the worst seed", 2, worst.spread("rmse"), "", 0.5)
    yield _about("5.2", "Its Corr, no inflation", 0.35, none.spread("corr"), reason)
    yield _about("5.2", "The same for the worst seed", 0.35, worst.spread("corr"), "")
    inflated = inflation.near("da.velocity_noise", 0.1)
    yield _about("5.2", "Its Corr with σv = 0.1", 0.65, inflated.spread("corr"), f"ours is higher; {_NEXT}")
    yield _about("5.2", "The same as each mode's Corr in time", 0.65, inflated.spread("corr_fourier"), "")
    best = Spread.of(
        max(of_seed, key=lambda each: each.summary["corr"]).config["da.velocity_noise"]
        for of_seed in inflation.by("seed").values()
    )
    yield _about("5.2", "The best σv", 0.1, best, f"these contacts need less; {_NEXT}", 0.025)
    yield _about(
        "5.2", "The likeliest σv", 0.1, runs["lagrangian-collisions/auto"].spread("chosen_velocity_noise"), "", 0.025
    )
    gap = _difference(floes, runs["eulerian-sweeps/count"].near("particles.count", 2000))
    yield _about("5.2", "Change of Eulerian Corr through collisions", 0, gap, "", 0.03)
    packs = runs["collision-sweeps/by_radius"].where("da.name", "eulerian")
    loose, knee, packed = (packs.near("particles.concentration", share) for share in (0.16, 0.63, 0.85))
    yield _within(
        "5.2", "Corr lost from concentration 0.16 to 0.63", "little (< 0.1)", _difference(loose, knee), -math.inf, 0.1
    )
    yield _within("5.2", "and from 0.63 to 0.85", "much (> 0.2)", _difference(knee, packed), 0.2, math.inf)


def _multiscale(runs: NamedRuns) -> Iterator[Claim]:
    lemda = runs["lemda"]
    for name, score in [("large", "corr_large"), ("small", "corr_small"), ("all", "corr")]:
        yield _above("6.3", f"LEMDA's Corr for {name} scales", 0.75, lemda.spread(score))
    yield _below("6.3", "Its RMSE", 0.7, lemda.spread("rmse"))
    lead = Spread.of(each.summary["corr_large"] - each.summary["corr_small"] for each in lemda)
    yield _above(
        "6.3", "Corr of the large minus the small scales", 0, lead, "the small scales do better; see the rows above"
    )
    fields = [[each["diagnostics/momentum_filled"][-1, 0] for each in runs[name]] for name in ("few", "many")]
    misfit = Spread.of(float(np.linalg.norm(few - many) / np.linalg.norm(many)) for few, many in zip(*fields))
    reason = "a guess: momentum goes with a cell's count, which at 0.8 particles a cell is mostly noise"
    yield _within(
        "8.4", "Filled momentum of 500 tracers: relative misfit to 5000", "negligible (< 0.25)", misfit, 0, 0.25, reason
    )


def claims_table(runs: NamedRuns) -> Table:
    claims = [claim for part in (_lagrangian, _eulerian, _collisions, _multiscale) for claim in part(runs)]
    rows = [
        [
            claim.section,
            claim.text,
            claim.paper,
            str(claim.ours),
            "holds" if claim.holds else f"does not reproduce: {claim.reason}".rstrip(": "),
        ]
        for claim in sorted(claims, key=lambda claim: claim.section)
    ]
    return Table(["section", "claim", "paper", "ours", "verdict"], rows)
