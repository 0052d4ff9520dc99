"""Apply the outlier rules in turn, and cut tracks where their drift was interrupted."""

from dataclasses import replace

import numpy as np

from lemda_cli.geo.chords import in_space
from lemda_cli.readers.cleaning import outliers, rest, rides
from lemda_cli.readers.cleaning.ashore import Ashore, GivenCoast
from lemda_cli.readers.cleaning.rides import Fate
from lemda_cli.readers.cleaning.steps import at_either_end
from lemda_cli.readers.fixes import Log, Rows
from lemda_cli.util.errors import LemdaError

JUMP = "impossible jump (tracks.max_speed)"
BRIEF_PIECE = "brief piece beside a jump or motionless spell"
RIDE = "on a ship"
STRANDED = "stranded, or not yet released"
ALONE = "only fix of its track"

_DECIMALS = 8
_AT_ONCE = 1 << 14  # rows


def _compacted(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The kept rows, moved to the front in place. A copy of millions of points would be the peak of memory."""
    count = 0
    for start in range(0, len(values), _AT_ONCE):
        part = values[start : start + _AT_ONCE]
        wanted = kept[start : start + _AT_ONCE]
        part = part if wanted.all() else part[wanted]
        values[count : count + len(part)] = part
        count += len(part)
    return values[:count]


class _Screening:
    """The fixes still kept, as points in space, and the place of each among the original rows."""

    def __init__(self, rows: Rows, kind: str, coast: GivenCoast, log: Log) -> None:
        self.rows = Rows(
            rows.track,
            rows.time,
            in_space(rows.position, kind) if kind == "geographic" else rows.position.copy(),
            {name: rows.extra[name] for name in rows.extra.keys() & {"row"}},
        )
        self.index = np.arange(len(rows), dtype=np.int32)
        self.fate = np.zeros(len(rows), np.int8)
        self.log = log
        self.given = rows
        self.kind = kind
        self._ashore = Ashore(coast, rows.position, kind == "geographic")

    def ashore(self, fixes: np.ndarray) -> np.ndarray:
        return self._ashore(self.index[fixes])

    def resolution(self, fixes: np.ndarray) -> np.ndarray:
        """The metres in the last decimal that the track of each of these fixes was written with."""
        tracks, place = np.unique(self.given.track[self.index[fixes]], return_inverse=True)
        first = np.searchsorted(self.given.track, tracks)
        last = np.searchsorted(self.given.track, tracks, side="right") - 1
        some = self.given.position[np.linspace(first, last, 30, axis=1).astype(int)]
        decimals = np.full(len(tracks), _DECIMALS)
        for count in reversed(range(_DECIMALS)):
            decimals[np.mean(np.abs(some - some.round(count)) < 1e-9, axis=(1, 2)) > 0.9] = count
        return (111e3 if self.kind == "geographic" else 1.0) * 10.0 ** -decimals[place]

    def drop(self, bad: np.ndarray, reason: str, fate: Fate = Fate.WRONG) -> None:
        if bad.any():
            self.fate[self.index[bad]] = fate
            points = _compacted(self.rows.position, ~bad)
            self.rows = replace(self.rows, position=np.zeros((len(bad), 0)))
            self.rows = replace(self.log.drop(self.rows, bad, reason), position=points)
            self.index = _compacted(self.index, ~bad)

    def cut(self, steps: np.ndarray) -> None:
        """Start a new track after each of these steps."""
        if (steps & self.rows.linked).any():
            self.rows = replace(self.rows, track=self.rows.numbered(steps))


def alone(rows: Rows) -> np.ndarray:
    return ~(np.r_[False, rows.linked] | np.r_[rows.linked, False])[: len(rows)]


def _require_drift(rows: Rows, fast: np.ndarray, max_speed: float) -> None:
    if fast.sum() <= max(2, rows.linked.sum() / 2):
        return
    steps = np.bincount(rows.track[1:][rows.linked])
    fast_steps = np.bincount(rows.track[1:][fast], minlength=len(steps))
    if np.sum(2 * fast_steps > steps) >= np.count_nonzero(steps) / 2:  # and not just one busy logger on a ship
        raise LemdaError(
            f"most steps are faster than {max_speed:g} m/s. Check tracks.columns.id, tracks.time_unit and "
            "tracks.length_unit; if the speeds are real, raise tracks.max_speed."
        )


def _drop_jumps(screening: _Screening, max_speed: float) -> None:
    fast = outliers.too_fast(screening.rows, max_speed)
    _require_drift(screening.rows, fast, max_speed)
    if not fast.any():
        return
    reached_fast = np.zeros(screening.index[-1] + 1, dtype=bool)
    # Inner glitches go first: until then, the good fixes beside one look like a glitch themselves.
    for size, at_ends in [(size, ends) for ends in (False, True) for size in (1, outliers.BURST)]:
        if not fast.any():
            break
        if not at_ends:
            reached_fast[screening.index[1:][fast]] = True
        screening.drop(outliers.glitches(screening.rows, fast, size, at_ends), JUMP, Fate.JUMP)
        fast = outliers.too_fast(screening.rows, max_speed)
    if fast.any():
        screening.drop(outliers.mistimed(screening.rows, fast, max_speed), JUMP, Fate.JUMP)
        fast = outliers.too_fast(screening.rows, max_speed)
    # Many jumps in a row are a ride. The step across it is no drift, even if it is slow enough on average.
    screening.cut(fast | (np.diff(np.cumsum(reached_fast)[screening.index]) > outliers.BURST + 1))


def _drop_repeated_positions(screening: _Screening, max_speed: float) -> None:
    stale, stranded, waiting = rest.repeated_positions(
        screening.rows, screening.resolution, screening.ashore, max_speed
    )
    screening.drop(stale, "stale position, sent again without a new fix")
    screening.drop(stranded[~stale], STRANDED, Fate.AGROUND)
    screening.drop(waiting[~stale & ~stranded], STRANDED, Fate.CARRIED)


def _drop_rides(screening: _Screening, max_speed: float) -> None:
    """The fixes at a ride's two ends stay with the drift beside them."""
    steps = rides.slow_rides(screening.rows, screening.given.track[screening.index], max_speed)
    if steps.any():
        screening.cut(steps)
        screening.drop(alone(screening.rows) & at_either_end(steps), RIDE, Fate.CARRIED)


def _drop_motionless(screening: _Screening) -> None:
    still = rest.motionless(screening.rows, screening.ashore)
    screening.cut(still[1:] != still[:-1])
    screening.drop(still, "motionless (aground or ashore)", Fate.AGROUND)


def _name_pieces(piece: np.ndarray, track: np.ndarray, names: list[str], log: Log) -> list[str]:
    """A name for each piece: its track's, with #2, #3 and so on from the second."""
    owners = track[np.r_[True, piece[1:] != piece[:-1]]]
    counts = np.arange(len(owners)) - np.searchsorted(owners, owners) + 1
    mark = "#"
    taken = set(names)
    while any(f"{names[owner]}{mark}{count}" in taken for owner, count in zip(owners, counts) if count > 1):
        mark += "#"
    if cut := int((counts == 2).sum()):
        pieces = cut + int((counts > 1).sum())
        log.note(f"{cut} of {(counts == 1).sum():,} tracks cut at jumps or motionless spells, into {pieces} pieces")
    return [names[owner] + (f"{mark}{count}" if count > 1 else "") for owner, count in zip(owners, counts)]


def not_adrift(rows: Rows, fate: np.ndarray, kind: str, max_speed: float) -> Rows:
    """Of sorted `rows` with these fates, the good positions that are no drift, with the extra `aground`."""
    is_aside = fate > Fate.WRONG
    if not is_aside.any():
        return Rows(rows.track[:0], rows.time[:0], rows.position[:0], {"aground": np.zeros(0, bool)})
    # Two fixes on either side are all that is needed of the drift.
    near = np.flatnonzero(np.convolve(is_aside, np.ones(5, bool))[2:-2])
    points = Rows(rows.track[near], rows.time[near], in_space(rows.position[near], kind))
    at = near[rides.truly_placed(points, fate[near], max_speed)]
    return Rows(rows.track[at], rows.time[at], rows.position[at], {"aground": fate[at] == Fate.AGROUND})


def without_outliers(
    rows: Rows, names: list[str], kind: str, max_speed: float, coast: GivenCoast, log: Log
) -> tuple[Rows, list[str], np.ndarray]:
    """The drift in pieces, with each fix's uncut track in the extra `owner`; their names; and each given fix's fate."""
    screening = _Screening(rows, kind, coast, log)
    rules = (
        lambda: screening.drop(outliers.misdated(screening.rows), "dated far from the rest of its track"),
        lambda: _drop_repeated_positions(screening, max_speed),
        lambda: _drop_jumps(screening, max_speed),
        lambda: screening.drop(outliers.spikes(screening.rows), "lone spike off its track"),
        lambda: _drop_rides(screening, max_speed),
        lambda: screening.cut(outliers.leaps(screening.rows, max_speed)),
        lambda: _drop_motionless(screening),
        lambda: screening.drop(
            outliers.brief_pieces(screening.rows, rows.track[screening.index]), BRIEF_PIECE, Fate.BRIEF
        ),
        lambda: screening.drop(alone(screening.rows), ALONE, Fate.BRIEF),
        lambda: screening.drop(outliers.far_tracks(screening.rows), "track far from all others"),
    )
    for rule in rules:
        rule()
        if not len(screening.rows):
            return rows[screening.index], [], screening.fate
    is_kept = np.zeros(len(rows), bool)
    is_kept[screening.index] = True
    kept = rows if is_kept.all() else rows[is_kept]
    pieces = _name_pieces(screening.rows.track, kept.track, names, log)
    return (
        replace(kept, track=screening.rows.numbered(), extra=kept.extra | {"owner": kept.track}),
        pieces,
        screening.fate,
    )
