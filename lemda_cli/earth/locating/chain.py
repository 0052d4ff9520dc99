"""The posterior of one object's path over a chain of times, at some of which it has a fix.

The flow's posterior gives the velocity along a path, and the path is the sum of those velocities, conditioned on
the fixes. The two are found in turn until they agree.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.gp.field import Record
from lemda_cli.gp.kernels.kernel_sum import KernelSum
from lemda_cli.gp.observations import Legs, Spans
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.prior import as_matrix
from lemda_cli.gp.tiles.exact import TilePosterior
from lemda_cli.util.arrays import Array, as_complex, as_real, twice

_ROUNDS = 30
_UNDAMPED = 6  # rounds; the later ones go half the way, lest a path in an eddy swing to and fro
_RENEWED = (0, 2, 5, 9)  # the rounds in which the covariance is found anew
_SETTLED = 0.02  # of the standard deviation


class Chain(NamedTuple):
    time: Array  # (node,) increasing
    seen: Array  # the nodes that have a fix
    place: Array  # (fix,)
    error: Array  # (fix,) as stated, in metres
    track: Array  # (node − 1,) from each node to the next


class Path(NamedTuple):
    place: Array  # (node,)
    covariance: Array  # (node, 2, node, 2) in the plane's metres


def _velocity_covariance(pieces: Legs, solved: TilePosterior, white: Array, step: float) -> Array:
    """`white` is their covariance with the legs, whitened. Each usual step has a leg's white noise."""
    sites = solved.prior.sites(pieces)
    lower = np.tril(solved.prior.covariance(sites, sites, solved.coriolis))
    noise = solved.prior.noise.white**2 * step / pieces.duration
    return lower + np.tril(lower, -1).T - white @ white.T + np.diag(twice(noise))


def path_along(chain: Chain, solved: TilePosterior, record: Record, patch: Patch) -> Path:
    """`solved` is on the patch, and the chain and the path in the record's plane."""
    prior = solved.prior
    factor = solved.solve()
    count = len(chain.time)
    # (node, piece): 1 for the pieces from the first fix to each node, and −1 going back.
    passed = np.tri(count, count - 1, -1) - (np.arange(count - 1) < chain.seen[0])
    scale = record.plane.scale(chain.place) if record.plane.is_wide else 1.0
    fix_variance = twice((chain.error**2 + prior.noise.position_error**2) * scale**2)
    later = (2 * chain.seen[1:, None] + [0, 1]).ravel()
    integrals: dict[KernelSum, Array] = {}
    place = np.interp(chain.time, chain.time[chain.seen], chain.place)
    for n in range(_ROUNDS):
        spans = Spans((place[1:] + place[:-1]) / 2, chain.time[:-1], chain.time[1:])
        reach = spans.duration * record.plane.scale(spans.place)
        pieces = record.covariates.with_means_along(Legs.of(spans, np.diff(place) / reach, chain.track))
        pieces = patch.of(pieces)
        reach = reach / patch.turn(spans.place)
        sites = prior.sites(pieces)
        with_legs = prior.covariance(sites, solved.sites, solved.coriolis, integrals)
        velocity = as_complex(prior.mean(sites) + with_legs @ solved.weights)
        if n in _RENEWED:
            summing = as_matrix(passed * reach)
            of_velocity = _velocity_covariance(pieces, solved, factor.whiten(with_legs), record.step)
            covariance = summing @ of_velocity @ summing.T + fix_variance[0] * np.tile(np.eye(2), (count, count))
            of_fixes = covariance[np.ix_(later, later)]
            gain = np.linalg.solve(
                of_fixes + np.diag(fix_variance[2:] + 1e-9 * of_fixes.diagonal()), covariance[later]
            ).T
            covariance -= gain @ covariance[later]
        free = chain.place[0] + passed @ (reach * velocity)
        change = free + as_complex(gain @ as_real(chain.place[1:] - free[chain.seen[1:]])) - place
        is_settled = (np.abs(change) ** 2 <= _SETTLED**2 * covariance.diagonal()[::2] + 1).all()
        place = place + change * (1 if n < _UNDAMPED or is_settled else 0.5)
        if is_settled and n >= _RENEWED[1]:
            break
    return Path(place, covariance.reshape(count, 2, count, 2))
