"""Drifters that follow the currents exactly, and the fixes that they send."""

import math
from dataclasses import dataclass

import numpy as np

from lemda_cli.experiment.network.currents import Currents
from lemda_cli.experiment.network.releases import Releases
from lemda_cli.geo.sphere import to_degrees, unit_vectors, wrapped
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results.earth import AFLOAT
from lemda_cli.util.arrays import Array, Stream
from lemda_cli.util.constants import ECCENTRICITY, EQUATORIAL_RADIUS

FATES = {
    "beached": "beached",
    "left": "left the file",
    "gap": "met a gap in the file",
    "strayed": "strayed too far from flow.box",
}

_CELLS_IN_A_STEP = 0.5  # at the file's top speed


@dataclass(frozen=True)
class DrifterPaths:
    releases: Releases
    time: Array  # (frame,) seconds since 1970
    position: Array  # (drifter, frame, 2) degrees; NaN before the release and after the end
    fate: Array  # (drifter,) AFLOAT, or a key of FATES
    last: Array  # (drifter, 2) where it was last at sea


def _turning(position: Array, metres: Array) -> Array:
    """How the ellipsoid's unit normal changes over east + i north metres. Unlike degrees, it is regular at a pole."""
    lon, lat = np.moveaxis(np.radians(position), -1, 0)
    flattening = 1 - (ECCENTRICITY * np.sin(lat)) ** 2
    eastward = metres.real * np.sqrt(flattening) / EQUATORIAL_RADIUS
    northward = metres.imag * flattening**1.5 / (EQUATORIAL_RADIUS * (1 - ECCENTRICITY**2))
    inward = northward * np.sin(lat)
    x = -eastward * np.sin(lon) - inward * np.cos(lon)
    y = eastward * np.cos(lon) - inward * np.sin(lon)
    return np.stack([x, y, northward * np.cos(lat)], axis=-1)


def _step(currents: Currents, position: Array, time: Array, step: Array) -> tuple[Array, Array]:
    """By Runge and Kutta's rule of fourth order. Returns where it ends or was stopped, and whether it ended at sea."""
    normal = unit_vectors(position)
    turns: list[Array] = []
    reached = position
    is_stopped = np.full(len(position), False)
    for share in (0, 0.5, 0.5, 1):
        if turns:
            reached = np.where(is_stopped[:, None], reached, to_degrees(normal + share * turns[-1]))
        velocity = currents.velocity(reached, time + share * step)
        is_stopped |= np.isnan(velocity)
        turns.append(_turning(reached, step * np.nan_to_num(velocity)))
    ended = to_degrees(normal + (turns[0] + 2 * turns[1] + 2 * turns[2] + turns[3]) / 6)
    reached = np.where(is_stopped[:, None], reached, ended)
    return reached, ~is_stopped & currents.is_sea(reached, time + step)


def _fates(currents: Currents, stopped_at: Array) -> Array:
    reasons = [
        currents.box.distance(stopped_at) > currents.reach,
        ~currents.is_in_file(stopped_at),
        ~currents.is_ever_sea(stopped_at),
    ]
    return np.select(reasons, ["strayed", "left", "beached"], "gap")


def drift(currents: Currents, releases: Releases, frames: Array, longest_step: float) -> DrifterPaths:
    """A drifter's path does not depend on the others."""
    longest_step = min(longest_step, _CELLS_IN_A_STEP * currents.field.spacing / currents.top_speed)
    longest_step = min(longest_step, currents.field.interval)
    here = releases.position.copy()
    clock = releases.time.copy()
    fate = np.full(len(releases), AFLOAT, object)
    seen = np.full((len(releases), len(frames), 2), np.nan)
    for n, frame in enumerate(frames):
        steps = math.ceil((frame - frames[n - 1]) / longest_step - 1e-9) if n else 0
        for remaining in range(steps, 0, -1):
            moving = np.flatnonzero((fate == AFLOAT) & (clock < frame))
            if not len(moving):
                break
            step = (frame - clock[moving]) / remaining
            reached, goes_on = _step(currents, here[moving], clock[moving], step)
            goes_on &= currents.box.distance(reached) <= currents.reach
            if not goes_on.all():
                fate[moving[~goes_on]] = _fates(currents, reached[~goes_on])
            here[moving[goes_on]] = reached[goes_on]
            clock[moving] += step
        is_seen = (fate == AFLOAT) & (releases.time <= frame)
        seen[is_seen, n] = here[is_seen]
    return DrifterPaths(releases, frames, seen, fate, here)


def observe(paths: DrifterPaths, error: float, seed: int) -> Array:
    """The positions with `error` metres of noise in each direction, which is a drifter's own whatever the others."""
    shape = (len(paths.time), 2)
    streams = Stream.FIX_ERROR.generator(seed).spawn(len(paths.position))
    noise = error * np.array([rng.normal(size=shape) for rng in streams]) @ [1, 1j]
    return to_degrees(unit_vectors(paths.position) + _turning(paths.position, noise))


def as_fixes(names: Array, time: Array, observed: Array) -> Fixes:
    """All that an estimator is given. A single fix tells of no motion, and is left out."""
    is_seen = np.isfinite(observed[..., 0])
    moves = is_seen.sum(axis=1) > 1
    track, frame = np.nonzero(is_seen[moves])
    longitude, latitude = observed[moves][track, frame].T
    return Fixes(track, names[moves], time[frame], np.c_[wrapped(longitude), latitude], "geographic")
