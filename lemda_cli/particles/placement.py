"""Where particles start.

On random sites of a square lattice, or of a near-hexagonal one where that leaves no room; or at random, where floes are
then pushed apart.
"""

import math

import numpy as np

from lemda_cli.particles.physics import Particles
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import LemdaError


def floe_lattice(count: int, radius: float, domain: tuple[float, float]) -> tuple[int, int, float]:
    """(columns, rows, shift of each row) of the smallest periodic lattice that holds the floes apart.

    It is square where that leaves room, as in the paper, and near-hexagonal otherwise.
    """
    width, height = domain
    columns = math.ceil(math.sqrt(count * width / height))
    rows = math.ceil(columns * height / width)
    if min(width / columns, height / rows) >= 2 * radius:
        return columns, rows, 0.0
    fitting = []
    for columns in range(1, int(width / (2 * radius)) + 1):
        rows = math.ceil(count / columns)
        shift = (rows // 2) / rows  # as near half a spacing as closes up across the periodic edge
        spacing = min(width / columns, math.hypot(shift * width / columns, height / rows), 2 * height / rows)
        if spacing >= 2 * radius:
            fitting.append((columns * rows, -spacing, columns, rows, shift))
    if not fitting:
        share = count * math.pi * radius**2 / (width * height)
        raise LemdaError(
            f"{count} floes of radius {radius:.4g} (concentration {share:.2f}) do not fit without overlap. "
            "Lower particles.count, particles.radius or particles.concentration; 0.85 fits 1000 floes or more."
        )
    return min(fitting)[2:]


def _pushed_apart(start: Array, radii: Array, domain: tuple[float, float]) -> Array:
    """The nearby arrangement with the least sum of squared overlaps."""
    from scipy.optimize import minimize

    from lemda_cli.tracks.pairs import close_pairs

    def overlap(flat: Array) -> tuple[float, Array]:
        positions = flat.reshape(-1, 2) * radii.mean()
        i, j = close_pairs(positions, radii, domain).T
        apart = positions[j] - positions[i]
        apart -= np.rint(apart / domain) * domain
        distance = np.hypot(*apart.T)
        slope = np.zeros(positions.shape)
        depth = (radii[i] + radii[j] - distance) / radii.mean()
        for rows, sign in [(i, 1), (j, -1)]:
            np.add.at(slope, rows, sign * (depth / distance)[:, None] * apart)
        return float(depth @ depth / 2), slope.ravel()

    found = minimize(overlap, start.ravel() / radii.mean(), jac=True, method="L-BFGS-B", options={"maxiter": 2000})
    return found.x.reshape(-1, 2) * radii.mean() % domain


def place(particles: Particles, domain: tuple[float, float], rng: np.random.Generator) -> Array:
    """(particle, 2)."""
    if not particles.starts_on_lattice:
        start = rng.random((particles.count, 2)) * domain
        return _pushed_apart(start, 1.002 * particles.radii, domain) if particles.contacts else start
    columns, rows, shift = floe_lattice(particles.count, float(particles.radii.max()), domain)
    row, column = np.divmod(rng.permutation(columns * rows)[: particles.count], columns)
    sites = np.stack([(column + shift * row) / columns, row / rows], axis=1)
    # A random origin keeps whole rows of floes from starting on the edges of a filter's cells.
    return (sites + rng.random(2)) % 1.0 * domain
