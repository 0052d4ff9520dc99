"""Rides on ships, and which of the fixes set aside still say where an object was.

The rows are sorted, and their positions are Cartesian metres.

A ship's speed changes sixfold within two steps, while the nearest objects stay slow. A jet's speed comes by degrees,
and a storm drives all alike. With fixes over 10 hours apart, a ride must exceed three quarters of `max_speed`. So must
a track that is fast throughout, which must also pass between slow objects under 30 km apart.
"""

from enum import IntEnum

import numpy as np

from lemda_cli.geo.chords import distance
from lemda_cli.readers.cleaning.outliers import BURST, POSITION_NOISE, too_fast
from lemda_cli.readers.cleaning.steps import at_either_end, fixes_at, in_ranges, runs_of, speed_between
from lemda_cli.readers.fixes import Rows
from lemda_cli.util.constants import DAY

_FASTEST_SHIP = 16.0  # m/s
_CONTRAST = 6.0  # of a ship's speed to the drift around it
_BUDDY_CONTRAST = 3.0  # and to that of other objects
_FASTEST_JET = 0.75  # of max_speed
_SPARSE = 0.4 * DAY
_SHORTEST_RIDE = 3000.0  # m
_CRUISING = 0.7  # of a ride's median speed
_NEIGHBOURS = 5
_REACH = 300e3  # m
_NARROWEST_JET = 30e3  # m, of one that runs at a ship's speed for a day
_LOOKED_AT = 24  # steps of a ride


class Fate(IntEnum):
    """What became of a fix."""

    ADRIFT = 0
    WRONG = 1  # its position or its time
    AGROUND = 2
    CARRIED = 3  # on a ship, or not yet released
    JUMP = 4  # a glitch or a ride
    BRIEF = 5  # in a piece too short to use


def _is_sudden(rows: Rows, edge: int, outward: int, cruise: float, owner: np.ndarray) -> bool | None:
    """Whether the speed falls to a drift within two steps of this fix. None at the end of the object's record."""
    for fix in (edge, edge + outward):
        if not 0 <= fix + outward < len(rows) or owner[fix + outward] != owner[fix]:
            return None if fix == edge else False
        step = min(fix, fix + outward)
        if not rows.linked[step] or _CONTRAST * rows.steps[step] < cruise * rows.intervals[step]:
            return True
    return False


def _buddies(rows: Rows, steps: np.ndarray, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(step, buddy) the speeds of the nearest other objects during each step, or NaN; and their offsets from it."""
    starts = np.flatnonzero(np.r_[True, ~rows.linked])
    ends = np.r_[starts[1:], len(rows)] - 1
    meets = (rows.time[starts] < rows.time[steps[-1] + 1]) & (rows.time[ends] > rows.time[steps[0]])
    others = meets & (owner[starts] != owner[steps[0]])
    time = rows.time[steps, None]
    later = np.maximum(fixes_at(rows, starts[others], ends[others], time), starts[others] + 1)
    later = np.minimum(later, ends[others])
    speed = speed_between(rows, later.ravel() - 1, later.ravel()).reshape(later.shape)
    offset = rows.position[later] - rows.position[steps, None]
    apart = np.linalg.norm(offset, axis=2)
    is_there = (rows.time[starts[others]] <= time) & (rows.time[later] >= time) & (apart < _REACH)
    nearest = np.argsort(np.where(is_there, apart, np.inf), axis=1)[:, :_NEIGHBOURS]
    speed = np.take_along_axis(np.where(is_there, speed, np.nan), nearest, axis=1)
    return speed, np.take_along_axis(offset, nearest[..., None], axis=1)


def _passes_between(rows: Rows, steps: np.ndarray, is_slow: np.ndarray, offset: np.ndarray) -> bool:
    """Whether slow objects lie on both sides of the path, with no room for a jet between them."""
    course = (rows.position[steps + 1] - rows.position[steps]) / rows.steps[steps, None]
    if course.shape[1] == 3:
        left = np.cross(rows.position[steps] / np.linalg.norm(rows.position[steps[0]]), course)
    else:
        left = course[:, ::-1] * [-1, 1]
    along, across = (np.einsum("sbk,sk->sb", offset, axis) for axis in (course, left))
    is_abeam = is_slow & (np.abs(along) < np.maximum(rows.steps[steps, None], _NARROWEST_JET / 2))
    room = sum(np.where(is_abeam & (side > 0), side, np.inf).min(axis=1, initial=np.inf) for side in (across, -across))
    return bool(np.min(room) < _NARROWEST_JET)


def _is_ride(rows: Rows, start: int, end: int, cruise: float, owner: np.ndarray, max_speed: float) -> bool:
    """Whether the fast steps between these two fixes, at about `cruise` m/s, are a ship's."""
    steps = start + np.flatnonzero(rows.steps[start:end] > _CRUISING * cruise * rows.intervals[start:end])
    edges = [_is_sudden(rows, *edge, cruise, owner) for edge in ((steps[0], -1), (steps[-1] + 1, 1))]
    outruns_jets = cruise > _FASTEST_JET * max_speed
    # Between sparse fixes, even a jet's speed comes suddenly.
    shows_onset = any(edges) and np.median(rows.intervals[steps]) < _SPARSE
    if False in edges or not (shows_onset or outruns_jets):
        return False
    steps = steps[:: 1 + len(steps) // _LOOKED_AT]
    around, offset = _buddies(rows, steps, owner)
    if not any(edges):
        return _passes_between(rows, steps, around < cruise / _CONTRAST, offset)
    if np.isnan(around).all():
        return outruns_jets or (all(edges) and end - start > BURST)
    return bool(np.sum(around < cruise / _BUDDY_CONTRAST) > np.isfinite(around).sum() / 2)


def slow_rides(rows: Rows, owner: np.ndarray, max_speed: float) -> np.ndarray:
    """For each fix but the last, whether the step to the next is on a ship that is slower than `max_speed`.

    A drifter gains and loses the speed of a jet by degrees, and a storm drives its buddies too. A ship does neither.
    `owner` is each fix's uncut track.
    """
    fast = rows.linked & (rows.steps > max_speed / 3 * rows.intervals)
    rides = np.zeros(len(fast), bool)
    first, last = runs_of(fast)
    is_far = np.add.reduceat(rows.steps * fast, first) > _SHORTEST_RIDE
    for start, end in zip(first[is_far], last[is_far]):
        speed = rows.steps[start:end] / rows.intervals[start:end]
        # The first step and the last are spent partly adrift.
        cruise = float(np.median(speed[1:-1]) if len(speed) > 2 else speed.max())
        if cruise > max_speed / 2 and _is_ride(rows, start, end, cruise, owner, max_speed):
            near = slice(max(start - 1, 0), end + 1)
            rides[near] |= rows.linked[near] & (_CONTRAST * rows.steps[near] > cruise * rows.intervals[near])
            rides[start:end] = True
    return rides


def _strays(rows: Rows) -> np.ndarray:
    """Fixes that no ship could reach from either side, or that the track goes far out to and comes back from."""
    is_sailable = rows.linked & ~too_fast(rows, _FASTEST_SHIP)
    strays = at_either_end(rows.linked) & ~at_either_end(is_sailable)
    at = np.flatnonzero(rows.linked[:-1] & rows.linked[1:]) + 1
    detour = np.minimum(rows.steps[at - 1], rows.steps[at])
    strays[at] |= (detour > POSITION_NOISE) & (3 * distance(rows.position[at - 1], rows.position[at + 1]) < detour)
    return strays


def truly_placed(rows: Rows, fate: np.ndarray, max_speed: float) -> np.ndarray:
    """Which fixes are not adrift and yet in their true place. `rows` are whole tracks, and `fate` is each fix's."""
    jumps = fate == Fate.JUMP
    # A brief run of jumps is a glitch if the track is whole without it.
    first, last = runs_of(jumps)
    is_glitch = (last - first <= BURST) & (speed_between(rows, first - 1, last) < max_speed / 2)
    is_stuck = at_either_end(rows.steps == 0)
    is_wrong = in_ranges(first[is_glitch], last[is_glitch] - 1, len(rows)) | (jumps & is_stuck)
    is_wrong |= (fate == Fate.WRONG) | ((fate > Fate.AGROUND) & _strays(rows))
    index = np.flatnonzero(~is_wrong)
    placed = np.zeros(len(rows), bool)
    if not len(index):
        return placed
    rows = rows[index]
    fate = fate[index]
    is_impossible = too_fast(rows, _FASTEST_SHIP)
    is_sailing = rows.linked & ~is_impossible & (rows.steps > max_speed / 2 * rows.intervals)
    is_known = (fate == Fate.AGROUND) | (fate == Fate.CARRIED)
    is_known |= (fate == Fate.JUMP) & np.r_[False, is_sailing] & np.r_[is_sailing, False]
    # The others count if they are joined to such a fix by steps that a ship could make.
    is_adrift = fate == Fate.ADRIFT
    spell = rows.numbered(is_impossible | is_adrift[1:] | is_adrift[:-1])
    placed[index] = np.isin(spell, spell[is_known])
    return placed
