"""Divergence, vorticity and shear: the flux and the circulation around a square, over its area."""

import numpy as np

from lemda_cli.gp.field import Moments, Stencil
from lemda_cli.util.arrays import Array, ratio

NAMES = ("vorticity", "divergence", "shear")


def stencil(scale: float) -> Stencil:
    """Vorticity, divergence, normal and shear strain, from the corners of a square whose diagonal is `scale`."""
    along_x, along_y = np.array([[1, -1, 0, 0], [0, 0, 1, -1]]) / scale
    (ux, uy), (vx, vy) = ([np.kron(along, part) for along in (along_x, along_y)] for part in np.eye(2))
    return Stencil(scale / 2 * np.array([1, -1, 1j, -1j]), np.array([vx - uy, ux + vy, ux - vy, uy + vx]), spins=(0, 2))


def rates(mean: Array) -> Array:
    """(..., name). Shear is the size of both strains together, which does not depend on the axes."""
    return np.stack([mean[..., 0], mean[..., 1], np.hypot(mean[..., 2], mean[..., 3])], axis=-1)


def variances(moments: Moments) -> Array:
    """(span, name). That of the shear is the strain's along its mean, or in any direction where that is lost in it."""
    strain = moments.mean[:, 2:]
    covariance = moments.covariance[:, 2:, 2:]
    total = np.einsum("pii->p", covariance)
    along = np.einsum("pi,pij,pj->p", strain, covariance, strain) + total**2 / 2
    shear = np.where(total == 0, 0.0, ratio(along, np.sum(strain**2, axis=1) + total))
    return np.maximum(np.c_[moments.covariance[:, 0, 0], moments.covariance[:, 1, 1], shear], 0)
