"""From local clocks to UTC, through the hour that repeats when clocks go back."""

from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from lemda_cli.readers.columns.dates import zone_named
from lemda_cli.readers.fixes import Log, Rows, quoted
from lemda_cli.util.errors import LemdaError

AN_HOUR_EAST = timezone(timedelta(hours=1))


def _zone_of_cell(text: str, otherwise: tzinfo) -> tzinfo:
    try:
        hours = float(text)
    except ValueError:
        hours = np.inf
    zone = (
        timezone(timedelta(hours=hours))
        if abs(hours) <= 14
        else zone_named(text.strip())
        if text.strip()
        else otherwise
    )
    if zone is None:
        raise LemdaError(
            f"the time zone {quoted(text)} is unknown or ambiguous. Give it as in tracks.time_zone=+01:00."
        )
    return zone


def to_utc(
    clock: np.ndarray, is_local: np.ndarray, zone: tzinfo, stated: tuple[np.ndarray, list[str]] | None
) -> tuple[np.ndarray, np.ndarray]:
    """The earlier reading of each clock time, and how much later its other one is. `stated` is a column of zones."""
    codes, names = stated or (np.zeros(len(clock), int), [""])
    earlier = clock.copy()
    later = clock.copy()
    is_local = is_local & (np.abs(clock) < 9e9)
    for code, name in enumerate(names):
        rows = np.flatnonzero(is_local & (codes == code))
        naive = pd.to_datetime(np.floor(clock[rows]).astype(np.int64), unit="s")
        for out, is_summer in [(earlier, True), (later, False)]:
            local = naive.tz_localize(_zone_of_cell(name, zone), np.full(len(rows), is_summer), pd.Timedelta(hours=1))
            out[rows] += (local.tz_convert(None) - naive).total_seconds().to_numpy()
    return earlier, later - earlier


def tell_repeated_hours(rows: Rows, log: Log) -> None:
    """A track passes twice through such an hour, so its clock steps back once, or shows each time twice."""
    shift = rows.extra.pop("later", np.zeros(0))
    doubtful = np.flatnonzero(shift > 0)
    for members in (
        pd.Series(doubtful).groupby([rows.track[doubtful], np.round(rows.time[doubtful] / 1e7)]).groups.values()
    ):
        at = doubtful[members]
        whole = rows.time[rows.track == rows.track[at[0]]]
        at = at[::-1] if np.sum(np.diff(whole) < 0) > np.sum(np.diff(whole) > 0) else at  # newest first
        at_rest = (np.diff(rows.position[at], axis=0) == 0).all(axis=1)
        back = np.r_[False, (np.diff(rows.time[at]) < 0) | ((np.diff(rows.time[at]) == 0) & ~at_rest)]
        second = np.cumsum(back) > 0 if back.sum() == 1 else back
        rows.time[at[second]] += shift[at[second]]
        log.note("clocks go back in this period; the order of the rows tells the repeated hour's two passes apart")
