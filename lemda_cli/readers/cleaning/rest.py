"""Rules that tell an object at rest from one that is aground, stranded or sending an old position.

Each takes sorted rows whose positions are Cartesian metres. Ice at rest is a measurement: its neighbours rest too.

Sudden stops. With sparse fixes, a day within 500 m counts as aground if two of these hold: land is within 1.5 km; the
object moves at over 0.04 m/s before and after; the objects spend under 1% of their other time below 0.01 m/s, as in
water but not in ice. A stop of only two fixes needs the last two, and 150 m. Otherwise, fixes at sea that are sparser
than 6-hourly must stay for 30 days.

Ice at rest is a measurement. A motionless or repeated spell stays if it passes a buddy check: most of the 7 nearest
tracks within 300 km rest too, and beside a coast, so do those offshore. It goes all the same if two of these hold: it
is within 1.5 km of land, it lasts over 4 days, it begins or ends its track.
"""

from collections.abc import Callable

import numpy as np

from lemda_cli.geo.chords import distance
from lemda_cli.readers.cleaning.outliers import POSITION_NOISE
from lemda_cli.readers.cleaning.steps import (
    ENOUGH,
    fixes_at,
    high_among_alike,
    in_ranges,
    runs_of,
    share_of_time,
    some_steps,
    speed_between,
)
from lemda_cli.readers.fixes import Rows
from lemda_cli.util.constants import DAY

STILL_TIME = DAY / 2
STILL_FIXES = 12
STILL_RADIUS = 150.0
STILL_INTERVAL = DAY / 4  # at sea, sparser fixes such as a floe's take a month to tell aground from a calm
_STOP_TIME = 0.9 * DAY  # daily fixes are not quite a day apart
_STOP_FIXES = 3
_STOP_RADIUS = 500.0
_UNDER_WAY = 0.04  # m/s
_CREEPING = 0.01  # m/s
_SELDOM = 0.01  # of the time
_MONTH = 30 * DAY
_SAME_PLACE = 300.0  # nearer tracks may share a pier or a floe
_BEACH = 1000.0
_REACH = 300e3
_NEIGHBOURS = 7
_CALM = 0.3  # of the usual speed, below which a neighbour rests too
_LONGEST_CALM = 4 * DAY
_NOTICED = 0.05  # of the longer steps: an object this slow may well be seen twice in one place
_CATCHING_UP = 0.6  # of the speed nearby, which the step out of a stale position makes up for

OfFixes = Callable[[np.ndarray], np.ndarray]  # something about the fixes with these numbers


def repeated_positions(
    rows: Rows, resolution: OfFixes, ashore: OfFixes, max_speed: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three marks for each fix: stale, which the track then catches up from; stranded; and not yet released."""
    repeats = rows.linked & (rows.steps == 0)
    first, last = runs_of(repeats)
    if not len(first):
        return np.zeros(len(rows), bool), np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    # The steps from one fresh position to the next, which may span a neighbouring run.
    previous = np.where(np.r_[-1, last[:-1]] == first - 1, np.r_[-1, first[:-1]], first - 1)
    following = np.where(np.r_[first[1:], -1] == last + 1, np.r_[last[1:], -1] + 1, last + 2)
    before = speed_between(rows, previous, first)
    through = speed_between(rows, first, last + 1)
    after = speed_between(rows, last + 1, following)
    some = some_steps(rows)
    long_step = high_among_alike(rows.steps[some], rows.intervals[some], rows.intervals[first])
    least = np.maximum(3 * resolution(first), _NOTICED * long_step) / rows.intervals[first]

    def drifts(speed: np.ndarray) -> np.ndarray:
        return (speed > least) & (speed < max_speed)

    stale = drifts(through) & (through > _CATCHING_UP * np.fmin(before, after))
    # After a long stop, a step no faster than the drift beside it makes up for nothing: the object lay aground.
    is_long = rows.time[last] - rows.time[first] >= _STOP_TIME
    beside = np.fmax(np.fmax(before, after), speed_between(rows, previous - 1, previous))
    stale &= ~(is_long & (speed_between(rows, last, last + 1) < 1.5 * beside))
    # A track that also repeats itself on the way, as a floe does within a pixel, is merely at rest again.
    habitual = rows.track[first[~np.isnan(before + through) & ~stale]]
    is_lasting = (last > first + 1) & ~np.isin(rows.track[first], habitual)
    stranded = np.isnan(through) & is_lasting & drifts(before)
    waiting = np.isnan(before) & ~stale & is_lasting & drifts(after) & (through < max_speed)  # before its release
    at_an_end = (stranded | waiting) & ~_buddies_rest(rows, first, last, stranded | waiting, ashore)
    stranded &= at_an_end
    waiting &= at_an_end
    return (
        in_ranges(first[stale] + 1, last[stale], len(rows)),
        in_ranges(first[stranded] + 1, last[stranded], len(rows)),
        in_ranges(first[waiting], last[waiting] - 1, len(rows)),
    )


def _stride(rows: Rows) -> int:
    """The number of fixes to within which a spell is found."""
    return 1 + len(rows) // 1_000_000


def _still(rows: Rows, least_time: float, least_fixes: int, widest: float) -> np.ndarray:
    """Whether each step is in a spell this long, within `widest` metres and far slower than the other fixes move."""
    clock = np.r_[0, rows.intervals]
    clock[1:][~rows.linked] = least_time
    np.cumsum(clock, out=clock)
    first = np.arange(0, len(rows), _stride(rows))
    last = np.maximum(np.searchsorted(clock, clock[first] + least_time), first + least_fixes - 1)
    whole = (last < len(rows)) & (rows.track[np.minimum(last, len(rows) - 1)] == rows.track[first])
    if not whole.any():
        return np.zeros(len(rows) - 1, bool)
    first = first[whole]
    last = last[whole]
    net = distance(rows.position.take(last, axis=0), rows.position.take(first, axis=0))
    duration = clock[last] - clock[first]
    some = slice(None, None, 1 + len(first) // ENOUGH)
    usual_speed = share_of_time(net[some] / duration[some], rows.intervals[first[some]], 0.9)
    radius = np.minimum(widest, 0.05 * usual_speed * duration)
    stays = net < radius
    for share in (0.2, 0.4, 0.6, 0.8):  # a tidal or inertial loop also ends where it began
        at = np.flatnonzero(stays)
        between = first[at] + np.round(share * (last[at] - first[at])).astype(int)
        stays[at] = distance(rows.position[between], rows.position[first[at]]) < radius[at]
    return in_ranges(first[stays], last[stays] - 1, len(rows) - 1)


def _buddies_rest(rows: Rows, first: np.ndarray, last: np.ndarray, asked: np.ndarray, ashore: OfFixes) -> np.ndarray:
    """A buddy check of each spell: whether most of the nearest tracks, but for those aground, hardly move in it."""
    resting = np.zeros(len(first), bool)
    if not asked.any():
        return resting
    starts = np.flatnonzero(np.r_[True, ~rows.linked])
    ends = np.r_[starts[1:], len(rows)] - 1
    moves = some_steps(rows)
    moves = moves[rows.steps[moves] > 0]
    if not len(moves):
        return resting
    calm = _CALM * share_of_time(rows.steps[moves] / rows.intervals[moves], rows.intervals[moves], 0.5)
    own = np.searchsorted(starts, first, side="right") - 1
    at_an_end = np.minimum(first - starts[own], ends[own] - last) < _stride(rows)
    is_long = rows.time[last] - rows.time[first] > _LONGEST_CALM
    is_ashore = np.zeros(len(first), bool)
    is_ashore[asked] = ashore(first[asked])
    # Whatever its neighbours do, a spell is no calm if two of these hold.
    is_aground = np.sum([at_an_end, is_long, is_ashore], axis=0) >= 2
    aground_until = np.full(len(starts), -np.inf)
    for n in np.flatnonzero(asked)[np.lexsort((~is_aground[asked], rows.time[first[asked]]))]:
        track = own[n]
        begin, end = rows.time[[first[n], last[n]]]
        if is_aground[n]:
            aground_until[track] = end
            continue
        times = np.linspace(begin, end, int(np.clip((end - begin) / STILL_TIME, 1, 8)) + 1)
        others = np.flatnonzero((rows.time[starts] <= begin) & (rows.time[ends] >= times[1]) & (aground_until < begin))
        apart = distance(rows.position[fixes_at(rows, starts[others], ends[others], begin)], rows.position[first[n]])
        near = np.flatnonzero((apart > _SAME_PLACE) & (apart < _REACH) & (others != track))
        others = others[near[np.argsort(apart[near])[:_NEIGHBOURS]]]
        if len(others):
            fixes = fixes_at(rows, starts[others, None], ends[others, None], times)
            speed = speed_between(rows, fixes[:, :-1].ravel(), fixes[:, 1:].ravel())
            votes = ((speed < calm).astype(int) - (speed >= calm)).reshape(len(others), -1).sum(axis=1)
            resting[n] = votes.sum() > 0
            if resting[n] and is_ashore[n]:  # those on the same coast may lie on its beaches too
                resting[n] = votes[~ashore(fixes[:, len(times) // 2])].sum() >= 0
        if not resting[n]:
            aground_until[track] = end
    return resting


def _with_jitter(rows: Rows, aground: np.ndarray, ashore: OfFixes) -> np.ndarray:
    """On a beach, stray fixes break a spell. So a stretch beside one joins it, if it stays there on the whole."""
    first = np.flatnonzero(np.r_[True, ~rows.linked | (aground[1:] != aground[:-1])])
    last = np.r_[first[1:], len(rows)] - 1
    follows = np.r_[False, rows.linked][first]
    precedes = np.r_[rows.linked, False][last]
    joined = aground.copy()
    beside = np.flatnonzero(~aground[first] & (follows | precedes))
    spell = np.where(follows, first - 1, last + 1)[beside]
    for n, fix in zip(beside[ashore(spell)], spell[ashore(spell)]):
        stretch = slice(first[n], last[n] + 1)
        away = distance(rows.position[stretch], rows.position[fix])
        is_few_strays = len(away) < STILL_FIXES and away.max() < 3 * _BEACH
        joined[stretch] = is_few_strays or np.mean(away < _BEACH) > 0.8
    return joined


def _leaving(rows: Rows, edge: np.ndarray, way: int) -> np.ndarray:
    """The speed away from each edge of a spell, onward or back in time; NaN at the end of a track.

    It is the better of one step and two, as the first may be spent partly at rest; and 0 within a fix's error.
    """
    speeds = []
    for other in (edge + way, edge + 2 * way):
        apart = distance(rows.position[edge], rows.position[np.clip(other, 0, len(rows) - 1)])
        speeds.append(speed_between(rows, np.minimum(edge, other), np.maximum(edge, other)) * (apart > POSITION_NOISE))
    return np.fmax(*speeds)


def _sudden_stops(rows: Rows, still: np.ndarray, ashore: OfFixes) -> np.ndarray:
    """For each step, whether it is in a stop with too few fixes to be `still`, that the drift beside it rules out.

    Ice passes through every speed on its way to rest, and water hardly ever creeps. So two of three signs tell a
    grounding: the objects seldom creep, this one is under way on both sides of the stop, and land is near.
    """
    stops = np.zeros(len(still), bool)
    if not (rows.linked & (rows.intervals > _STOP_TIME / STILL_FIXES) & (rows.steps < _STOP_RADIUS)).any():
        return stops
    stopped = _still(rows, _STOP_TIME, _STOP_FIXES, _STOP_RADIUS) | _still(rows, _STOP_TIME, 2, STILL_RADIUS)
    first, last = runs_of(stopped)
    others = some_steps(rows)
    others = others[~(stopped | still)[others]]
    if not len(others):
        return stops
    slowest = share_of_time(rows.steps[others] / rows.intervals[others], rows.intervals[others], _SELDOM)
    is_sparse = rows.time[last] - rows.time[first] > (last - first) * _STOP_TIME / STILL_FIXES
    is_under_way = np.fmin(_leaving(rows, first, -1), _leaving(rows, last, 1)) > _UNDER_WAY
    signs = is_under_way + int(slowest > _CREEPING)
    is_open = (signs == 1) & (last - first + 1 >= _STOP_FIXES)  # two fixes of a floe may well share a pixel
    signs[is_open] += ashore(first[is_open])
    is_sudden = is_sparse & (signs >= 2)
    return in_ranges(first[is_sudden], last[is_sudden] - 1, len(still))


def motionless(rows: Rows, ashore: OfFixes) -> np.ndarray:
    """For each fix, whether it is in a spell aground or ashore."""
    still = _still(rows, STILL_TIME, STILL_FIXES, STILL_RADIUS)
    stops = _sudden_stops(rows, still, ashore)
    first, last = runs_of(still | stops)
    duration = rows.time[last] - rows.time[first]
    is_conclusive = (duration <= STILL_INTERVAL * (last - first)) | (duration > _MONTH)
    stops_before = np.r_[0, np.cumsum(stops, dtype=np.int32)]
    is_conclusive |= stops_before[last] > stops_before[first]
    is_conclusive[~is_conclusive] = ashore(first[~is_conclusive])
    is_aground = is_conclusive & ~_buddies_rest(rows, first, last, is_conclusive, ashore)
    aground = in_ranges(first[is_aground], last[is_aground], len(rows))
    return _with_jitter(rows, aground, ashore) if is_aground.any() else aground
