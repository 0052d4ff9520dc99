"""Posterior sample paths by Matheron's rule: a draw from the prior, less what a tile makes of that draw's legs."""

from dataclasses import replace

import numpy as np

from lemda_cli.gp.components import Factor
from lemda_cli.gp.kernels.noise import LegNoise
from lemda_cli.gp.kernels.waves import Waves, gaussian
from lemda_cli.gp.observations import Spans
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles.exact import TilePosterior
from lemda_cli.util.arrays import Array, as_real

Factors = tuple[str, str, str]  # the names of a field, an amplitude and a body of water; each may be empty


class PriorDraws:
    """The same draws serve every tile, each at its own Coriolis frequency."""

    def __init__(self, prior: Prior, members: int, rng: np.random.Generator, legs: Spans | None = None) -> None:
        """The `legs` tell which terms have amplitudes, and the bodies of water."""
        parts: dict[Factors, list[tuple[Waves, float]]] = {}
        for term in (each for each in prior.terms if each.space.shared):
            amplitude = term.amplitude_name if legs and term.amplitude_name in legs.factors else ""
            for body in (legs.body_names if legs and not term.factor else None) or [""]:
                drawn = term.waves(members, rng), term.time.per_coriolis
                parts.setdefault((term.factor, amplitude, body), []).append(drawn)
        for predictor in (each for each in prior.predictors if each.spread):
            parts.setdefault((predictor.factor, "", predictor.body), []).append((predictor.waves(members, rng), 0.0))
        self.members = members
        self._waves = {factor: Waves.joined([waves for waves, _ in some]) for factor, some in parts.items()}
        self._per_coriolis = {
            factor: np.concatenate([np.full(len(waves.frequency), share) for waves, share in some])
            for factor, some in parts.items()
        }

    def at(self, coriolis: float) -> dict[Factors, Waves]:
        """By the factors that multiply them."""
        return {
            factor: replace(waves, frequency=waves.frequency + coriolis * self._per_coriolis[factor])
            for factor, waves in self._waves.items()
        }


def _product(spans: Spans, names: Factors) -> Array:
    return np.prod([spans.factor(name) for name in names], axis=0)


def _for_kernels(spans: Spans) -> Spans:
    return Spans(spans.kernel_place, spans.start, spans.end)


class TileErrors:
    def __init__(self, solved: TilePosterior, factor: Factor, draws: PriorDraws, rng: np.random.Generator) -> None:
        legs = solved.legs
        of_objects = replace(solved.prior, terms=tuple(solved.prior.object_terms), predictors=())
        sites = of_objects.sites(legs)
        lower = of_objects.covariance(sites, sites, solved.coriolis)
        LegNoise(legs).add_to(lower, solved.prior.noises)
        measured = np.linalg.cholesky(lower[::2, ::2] + 1j * lower[1::2, ::2]) @ gaussian(rng, len(legs), draws.members)
        self._solved = solved
        self._waves = draws.at(solved.coriolis)
        for names, waves in self._waves.items():
            drawn = _product(legs, names) * waves.of_all(_for_kernels(legs)).T
            measured += (drawn if names[0] else legs.steered(drawn)).T
        self._of_legs = factor.solve(as_real(measured.T))
        self._weights = solved.for_sums(self._of_legs)

    def __call__(self, spans: Spans, member: Array | None) -> Array:
        """As `gp.field.Errors`."""
        solved = self._solved
        error = -(
            solved.velocities(spans, self._of_legs) if member is None else solved.velocity(spans, self._weights, member)
        )
        for names, waves in self._waves.items():
            if (factor := _product(spans, names)).any():
                drawn = factor * waves.at(_for_kernels(spans), member)
                error += drawn if names[0] else spans.steered(drawn)
        return error
