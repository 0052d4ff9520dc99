"""Skill over the whole field, from the amplitudes alone (Parseval), so that no grid can hide aliasing.

The scores are those of the paper, section 3.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.filters.core.posterior import Described, Posterior
from lemda_cli.flow.modes import Modes
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.results.probabilistic import crps
from lemda_cli.util.arrays import Array, as_real, ratio, twice

_AT_ONCE = 10_000  # amplitudes: scoring takes ten times their memory, which must not grow with the run


class Skill(NamedTuple):
    rmse: Array
    corr: Array


def _skill(estimate: Array, truth: Array, covariance: Array, error: Array) -> Skill:
    """From the two variances, the covariance and the mean squared error."""
    corr = np.where(truth > 0, ratio(covariance, np.sqrt(np.maximum(estimate * truth, 0)), 0.0), np.nan)
    return Skill(np.sqrt(ratio(error, truth)), corr)


def field_skill(modes: Modes, estimate: Array, truth: Array, unresolved: Array | float = 0.0) -> Skill:
    """The paper's RMSE and Corr at each time, over both velocity components of the whole field.

    `unresolved` is the truth's mean square per component outside these modes.
    """
    _, group = np.unique(modes.index, axis=0, return_inverse=True)

    def coefficients(amplitude: Array) -> Array:  # the branches of a wavenumber add up before squaring
        out = np.zeros((group.max() + 1, len(amplitude), 2), complex)
        for branch in np.unique(modes.branch):
            in_branch = modes.branch == branch
            out[group[in_branch]] += amplitude.T[in_branch, :, None] * modes.eigenvector[in_branch, None]
        return out

    def product(a: Array, b: Array) -> Array:
        return np.einsum("ktc,ktc->t", as_real(a), as_real(b))

    a = coefficients(estimate)
    b = coefficients(truth)
    uniform = group[modes.magnitude == 0]
    mean_a, mean_b = (field[uniform].real.sum(axis=(0, 2)) for field in (a, b))
    variances = product(a, a) - mean_a**2, product(b, b) - mean_b**2 + unresolved
    return _skill(*variances, product(a, b) - mean_a * mean_b, product(a - b, a - b) + unresolved)


def sample_skill(estimate: Array, truth: Array) -> Skill:
    """The same two scores between the rows of two real arrays."""
    a, b = (rows - rows.mean(axis=1, keepdims=True) for rows in (estimate, truth))
    return _skill(*(np.mean(x, axis=1) for x in (a * a, b * b, a * b, (estimate - truth) ** 2)))


def fourier_skill(estimate: Array, truth: Array) -> Skill:
    """RMSE and Corr of each mode's time series, averaged over its real and imaginary part."""
    parts = sample_skill(as_real(estimate).T, as_real(truth).T)
    return Skill(*(score.reshape(-1, 2).mean(axis=1) for score in parts))


def _in_pieces(work: Callable[..., Any], *arrays: Array) -> Array:
    """`work` on a few rows of the arrays at a time, with its answers joined along their last axis."""
    count = min(1 + arrays[0].size // _AT_ONCE, len(arrays[0]))
    return np.concatenate([work(*rows) for rows in zip(*(np.array_split(array, count) for array in arrays))], axis=-1)


def _squared_distance(first: Array, second: Array, weights: Array) -> Array:
    return _in_pieces(lambda a, b: np.abs(a - b) ** 2 @ weights, first, second)


def _dispersion(posterior: Posterior, prior: StochasticFlow, log_determinant: Array | None) -> Array:
    """Without a determinant, the modes are taken as independent."""
    if log_determinant is None:
        log_determinant = _in_pieces(lambda variance: 2 * np.log(variance / 2).sum(axis=1), posterior.variance)
    log_ratio = log_determinant - np.log(twice(prior.variance) / 2).sum()
    return posterior.variance @ (1 / prior.variance) - len(prior.variance) - log_ratio / 2


def relative_entropy(posterior: Posterior, prior: StochasticFlow) -> tuple[Array, Array]:
    """(signal, dispersion) of the posterior against the forecast model's equilibrium."""
    expected = np.broadcast_to(prior.expected(posterior.time), posterior.mean.shape)
    signal = _squared_distance(posterior.mean, expected, 1 / prior.variance)
    return signal, _dispersion(posterior, prior, posterior.log_determinant)


def comparable_entropy(posterior: Posterior, prior: StochasticFlow, signal: float, scored: Array) -> dict[str, Any]:
    """The relative entropy from the variances alone, which all filters have, and what the usual one rests on."""
    is_whole = posterior.log_determinant is not None and "large_scale" not in posterior.diagnostics
    return {
        "relative_entropy_diagonal": signal + _mean(_dispersion(posterior, prior, None)[scored]),
        "dispersion_from": "covariance" if is_whole else "diagonal",
    }


def time_series(
    posterior: Posterior, prior: StochasticFlow, truth: Array | None, unresolved: Array | float = 0.0
) -> dict[str, Described]:
    """Every score at each time; without a truth, only those that need none."""
    modes = posterior.modes
    series = {}

    def add(name: str, values: Array, description: str) -> None:
        series[name] = Described(("time",), values, description)

    def add_skill(
        suffix: str, about: str, skill: Callable[[Array, Array, Array], Skill], mean: Array = posterior.mean
    ) -> None:
        """`skill` takes the posterior mean, the truth and the unresolved energy over a stretch of time."""
        assert truth is not None
        missing = np.broadcast_to(unresolved, len(posterior.time))
        rmse, corr = _in_pieces(skill, np.broadcast_to(mean, posterior.mean.shape), truth, missing)
        add(f"rmse{suffix}", rmse, f"root-mean-square error over the truth's standard deviation{about}")
        add(f"corr{suffix}", corr, f"pattern correlation{about}")

    def of_scales(scales: Array) -> Callable[[Array, Array, Array], Skill]:
        return lambda mean, true, _: field_skill(modes[scales], mean[:, scales], true[:, scales])

    signal, dispersion = relative_entropy(posterior, prior)
    add("signal", signal, "relative entropy to the equilibrium: the mean's part")
    add("dispersion", dispersion, "relative entropy to the equilibrium: the covariance's part")
    add("variance", posterior.variance @ modes.weight, "posterior variance of a velocity component")
    if truth is None:
        return series
    add(
        "squared_error", _squared_distance(posterior.mean, truth, modes.weight), "squared error of a velocity component"
    )
    about = "continuous ranked probability score of the amplitudes, over their mean absolute value"
    add("crps", _in_pieces(partial(crps, modes), posterior.mean, posterior.variance, truth), about)
    add_skill("", "", lambda mean, true, _: field_skill(modes, mean, true))
    add_skill(
        "_no_data",
        ", without data",
        lambda mean, true, _: field_skill(modes, mean, true),
        prior.expected(posterior.time),
    )
    if np.any(unresolved):
        add_skill("_all", ", with the unresolved modes", partial(field_skill, modes))
    if "momentum" in posterior.diagnostics:
        from lemda_cli.filters.core.grid import Grid

        design = Grid(posterior.diagnostics["momentum"].values.shape[-2:], modes.domain).design(modes, False).T
        about = ", at the cell centres alone"
        add_skill("_centres", about, lambda mean, true, _: sample_skill(as_real(mean) @ design, as_real(true) @ design))
    if "large_scale" in posterior.diagnostics:
        large = posterior.diagnostics["large_scale"].values == 1
        add_skill("_large", ", large scales", of_scales(large))
        add_skill("_small", ", small scales", of_scales(~large))
        about = ", large scales against all"
        add_skill("_large_only", about, lambda mean, true, _: field_skill(modes, mean * large, true))
    return series


def over_all_modes(modes: Modes, posterior: Posterior, truth: Array) -> dict[str, Described]:
    """For a filter that also estimates the flow beyond the modes that it reports."""
    skill = field_skill(modes, posterior.diagnostics["whole_mean"].values @ [1, 1j], truth.astype(complex))
    return {
        f"{name}_all": Described(("time",), values, f"{name} over all modes")
        for name, values in skill._asdict().items()
    }


def _mean(values: Array) -> float:
    defined = values[np.isfinite(values)]
    return float(defined.mean()) if len(defined) else float("nan")


def summarise(
    series: dict[str, Described], posterior: Posterior, truth: Array | None, scored: Array
) -> dict[str, float]:
    """Means over the `scored` times."""
    means = {name: _mean(score.values[scored]) for name, score in series.items()}
    variance = means.pop("variance")
    squared_error = means.pop("squared_error", None)
    summary: dict[str, float] = {name: means[name] for name in ("rmse", "corr") if name in means}
    summary["relative_entropy"] = means["signal"] + means["dispersion"]
    if truth is None or squared_error is None:
        return summary | means
    summary |= {"error_ratio": squared_error / variance} | means
    by_mode = Skill(*_in_pieces(lambda a, b: fourier_skill(a.T[scored], b.T[scored]), posterior.mean.T, truth.T))
    groups = {"": np.full(len(posterior.modes), True)}
    if "large_scale" in posterior.diagnostics:
        large = posterior.diagnostics["large_scale"].values == 1
        groups |= {"_large": large, "_small": ~large}
    for suffix, in_group in groups.items():
        summary |= {f"{name}_fourier{suffix}": _mean(score[in_group]) for name, score in by_mode._asdict().items()}
    return summary
