"""The paper's quantitative claims. Each is judged on the paper's set-up, and our defaults stand beside it."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.eulerian.gaps import fill
from lemda_cli.results.runs import NamedRuns, Runs, mode_variance
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Spread, Table
from lemda_cli.util.arrays import Array, ratio

_CLOSE = 0.05  # in a score, for a claim that gives a value rather than a bound
_NO_CAUSE = "no cause was found"
_DIFFERENCED = 0.1  # the time over which a cell's mean velocity is taken


class Claim(NamedTuple):
    section: str
    text: str
    paper: str
    ours: Spread
    holds: bool
    reason: str = ""  # shown if it does not hold: a cause that another row tests
    extremes: tuple[float, float] | None = None  # of the seeds, where the claim is about one run

    @property
    def value(self) -> str:
        return str(self.ours) + (", from {:.3f} to {:.3f}".format(*self.extremes) if self.extremes else "")


def _within(section: str, text: str, paper: str, ours: Spread, low: float, high: float, reason: str = "") -> Claim:
    return Claim(section, text, paper, ours, low <= ours.mean <= high, reason)


def _above(section: str, text: str, bound: float, ours: Spread, reason: str = "") -> Claim:
    return _within(section, text, f"> {bound:g}", ours, bound, math.inf, reason)


def _below(section: str, text: str, bound: float, ours: Spread, reason: str = "") -> Claim:
    return _within(section, text, f"< {bound:g}", ours, -math.inf, bound, reason)


def _about(section: str, text: str, value: float, ours: Spread, reason: str, within: float = _CLOSE) -> Claim:
    return _within(section, text, f"{value:g} (to {within:g})", ours, value - within, value + within, reason)


def _one_run(section: str, text: str, value: float, seeds: Iterable[float], reason: str = "") -> Claim:
    """The paper shows one run. It holds if that lies within the range of ours."""
    values = list(seeds)
    low, high = np.min(values), np.max(values)
    return Claim(section, text, f"{value:g} (one run)", Spread.of(values), low <= value <= high, reason, (low, high))


def _each(runs: Runs, score: str) -> list[float]:
    return [each.summary[score] for each in runs]


def _pairs(first: Runs, second: Runs) -> Iterator[tuple[Results, Results]]:
    """By seed, which fixes the true flow."""
    return ((each, second.where("seed", each.config["seed"]).first) for each in first)


def _difference(first: Runs, second: Runs, score: str = "corr") -> Spread:
    return Spread.of(one.summary[score] - other.summary[score] for one, other in _pairs(first, second))


def _cost(first: Runs, second: Runs) -> Spread:
    """The ratio of the filters' seconds for one frame."""

    def seconds(results: Results) -> float:
        return results.attributes["filter_seconds"] / (len(results.time) - 1)

    return Spread.of(seconds(one) / seconds(other) for one, other in _pairs(first, second))


def _rises(section: str, text: str, runs: Runs, key: str) -> Claim:
    groups = list(runs.by(key).values())
    steadily = bool((np.diff([group.spread("corr").mean for group in groups]) > 0).all())
    ends = f"Corr gained from {runs.values(key)[0]:g} to {runs.values(key)[-1]:g}"
    reason = f"it does not rise at every step; {_NO_CAUSE}"
    return Claim(section, f"{text}: {ends}", "rises", _difference(groups[-1], groups[0]), steadily, reason)


def _lagrangian(runs: NamedRuns) -> Iterator[Claim]:
    full = runs["tracers"]
    reduced = runs["reduced"]
    yield _rises("4.1", "Lagrangian skill rises with L", full, "particles.count")
    yield _rises("4.1", "and with β", runs["drags"], "particles.drag")
    reason = "ours is higher; the next row tests another reading of the score"
    yield _one_run("5.2", "Lagrangian Corr, 40 tracers, no collisions", 0.8, _each(runs["free"], "corr"), reason)
    yield _one_run("5.2", "The same as each mode's Corr in time", 0.8, _each(runs["free"], "corr_fourier"))
    for count in (20, 80):
        gap = _difference(reduced.near("particles.count", count), full.near("particles.count", count))
        yield _about("4.2", f"Reduced minus full filter's Corr at L = {count}", 0, gap, "", 0.02)
    predetermined = mode_variance(reduced.near("particles.count", 80).first, (4, 4), predetermined=True)
    share = Spread.of(predetermined / mode_variance(each, (4, 4)) for each in full.near("particles.count", 80))
    yield _about("4.2", "Predetermined over actual variance at L = 80", 1, share, "", 0.15)


def _eulerian(runs: NamedRuns) -> Iterator[Claim]:
    count = runs["count"]
    grid = runs["grid"]
    few = count.near("particles.count", 500)
    coarse = grid.near("da.grid", 6)
    yield _above("5.1", "Eulerian Corr with 2000 tracers", 0.85, count.near("particles.count", 2000).spread("corr"))
    yield _about("5.1", "Estimated σz", 0.02, runs["noise"].spread("chosen_momentum_noise"), "", 0.005)
    yield _above("5.1", "Corr with 500 tracers", 0.7, few.spread("corr"))
    yield _below("5.1", "RMSE with 500 tracers", 0.8, few.spread("rmse"))
    yield _rises("5.1", "Eulerian skill rises with L", count, "particles.count")
    yield _rises("5.1", "and with the cells a side", grid, "da.grid")
    reason = "the modes alias on this grid; the next row scores on the grid alone"
    yield _above("5.1", "Corr with 6 x 6 cells, over the whole field", 0.85, coarse.spread("corr"), reason)
    yield _above("5.1", "The same at the 36 cell centres alone", 0.85, coarse.spread("corr_centres"))
    fluxes = runs["fluxes"].by("da.flux")
    for name in ("upwind", "finite_volume"):
        text = f"Corr with the {name.replace('_', '-')} minus the centred flux"
        yield _about("8.2", text, 0, _difference(fluxes[name], fluxes["centred"]), "", 0.02)


def _collisions(runs: NamedRuns) -> Iterator[Claim]:
    floes = runs["floes"]
    none, inflated = (runs["inflation"].near("da.velocity_noise", noise) for noise in (0, 0.1))
    yield _within("5.2", "Contact over drag force", "comparable (1/3 to 3)", floes.spread("contact_to_drag"), 1 / 3, 3)
    yield _one_run("5.2", "Lagrangian RMSE among floes, no inflation", 2, _each(none, "rmse"))
    yield _one_run("5.2", "Its Corr, no inflation", 0.35, _each(none, "corr"))
    yield _one_run("5.2", "Its Corr with σv = 0.1", 0.65, _each(inflated, "corr"))
    gap = _difference(floes, runs["count"].near("particles.count", 2000))
    reason = "floes start on a lattice; the next row starts the tracers there too"
    yield _about("5.2", "Change of Eulerian Corr through collisions", 0, gap, reason, 0.03)
    yield _about("5.2", "The same, if both start on a lattice", 0, _difference(floes, runs["lattice"]), "", 0.03)
    loose, knee, packed = (runs["packs"].near("particles.concentration", share) for share in (0.16, 0.63, 0.85))
    lost = _difference(loose, knee)
    yield _within("5.2", "Corr lost from concentration 0.16 to 0.63", "little (< 0.1)", lost, -math.inf, 0.1)
    yield _within("5.2", "and from 0.63 to 0.85", "much (> 0.2)", _difference(knee, packed), 0.2, math.inf)


def _multiscale(runs: NamedRuns) -> Iterator[Claim]:
    lemda = runs["lemda"]
    for name, score in [("large", "corr_large"), ("small", "corr_small"), ("all", "corr")]:
        yield _above("6.3", f"LEMDA's Corr for {name} scales", 0.75, lemda.spread(score))
    yield _below("6.3", "Its RMSE", 0.7, lemda.spread("rmse"))
    lead = np.subtract(_each(lemda, "corr_large"), _each(lemda, "corr_small"))
    text = "Corr of the large minus the small scales"
    reason = f"the set-up moves it as the two columns show; for the rest {_NO_CAUSE}"
    yield Claim("6.3", text, "> 0 (one run)", Spread.of(lead), lead.max() > 0, reason, (lead.min(), lead.max()))


def _filled_momentum(results: Results) -> Array:
    return results["diagnostics/momentum_filled"][-1, 0]


def _filled_velocity(results: Results) -> Array:
    """(cell along x, cell along y): the mean zonal velocity of each cell's particles at the end, with gaps filled."""
    frames = list(results.tracks())
    last = frames[-1]
    earlier = min(frames[:-1], key=lambda frame: abs(last.time - frame.time - _DIFFERENCED))
    grid = Grid(results["diagnostics/momentum"].shape[-2:], results.modes.domain)
    cells = grid.cell_of(last.positions)
    zonal = (last.positions - earlier.positions)[:, 0] / (last.time - earlier.time)
    total, count = (np.bincount(cells, weights, len(grid)).reshape(grid.shape) for weights in (zonal, None))
    return fill(ratio(total, count, 0.0), count == 0, grid)


def _interpolation(runs: NamedRuns) -> Iterator[Claim]:
    pairs = list(_pairs(*runs["filled"].by("particles.count").values()))
    reason = "momentum goes with a cell's count, which is mostly noise; the next row divides by it"
    for text, filled, why in [
        ("Filled momentum of 500 tracers: relative misfit to 5000", _filled_momentum, reason),
        ("The same for the cells' mean velocity", _filled_velocity, ""),
    ]:
        fields = [(filled(few), filled(many)) for few, many in pairs]
        misfit = Spread.of(float(np.linalg.norm(few - many) / np.linalg.norm(many)) for few, many in fields)
        yield _within("8.4", text, "negligible (< 0.25)", misfit, 0, 0.25, why)


def _costs(runs: NamedRuns) -> Iterator[Claim]:
    counts = runs["count"].by("particles.count")
    fewest, most = min(counts), max(counts)
    reason = f"this time includes the averaging over the cells, which was not timed apart; {_NO_CAUSE}"
    text = f"Eulerian cost with {most} over {fewest} tracers"
    yield _within("1", text, "the same (< 1.5)", _cost(counts[most], counts[fewest]), 0, 1.5, reason)
    (few, cheap), (many, dear) = runs["cost"].by("particles.count").items()
    text = f"Lagrangian cost with {many} over {few} tracers"
    yield _within("1", text, f"rises much (> {many / few:g})", _cost(dear, cheap), many / few, math.inf)
    text = f"Eulerian cost with 2000 tracers over Lagrangian cost with {many}"
    yield _within("5.1", text, "negligible (< 0.1)", _cost(runs["count"].near("particles.count", 2000), dear), 0, 0.1)
    filters = runs["many_modes"].by("da.name")
    text = f"Reduced over full filter's cost, {2 * len(filters['reduced'].first.modes)} modes"
    yield _within("4.2", text, "much less (< 0.5)", _cost(filters["reduced"], filters["lagrangian"]), 0, 0.5)


def _claims(runs: NamedRuns, setup: str) -> list[Claim]:
    own = {name.partition("/")[2]: each for name, each in runs.items() if name.startswith(f"{setup}/")}
    parts = (_lagrangian, _eulerian, _collisions, _multiscale, _interpolation, _costs)
    return sorted((claim for part in parts for claim in part(own)), key=lambda claim: claim.section)


def claims_table(runs: NamedRuns) -> Table:
    """`runs` are named as in conf/claims.yaml, after "paper/" and after "ours/"."""
    rows = []
    for claim, by_default in zip(_claims(runs, "paper"), _claims(runs, "ours")):
        verdict = "holds" if claim.holds else f"does not reproduce: {claim.reason or _NO_CAUSE}"
        rows.append([claim.section, claim.text, claim.paper, claim.value, str(by_default.ours), verdict])
    return Table(["section", "claim", "paper", "its set-up", "our defaults", "verdict"], rows)
