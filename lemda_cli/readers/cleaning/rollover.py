"""GPS counts weeks up to 1024, so a receiver that misses the rollover is 19.6 years behind."""

import time

import numpy as np

from lemda_cli.readers.fixes import Log, Rows
from lemda_cli.readers.geometry import distance, in_space

CYCLE = 1024 * 7 * 86400.0
_GPS_EPOCH = 315_964_800.0  # 1980-01-06
_SLACK = 2 * 86400.0
_NEAR = 500e3  # metres


def mend_rollover(rows: Rows, kind: str, log: Log) -> None:
    """Fixes a whole number of cycles from the others are moved, if they then lie among them in time and place."""
    if not len(rows) or np.ptp(rows.time) < CYCLE / 2:
        return
    days = np.unique(rows.time // 86400) * 86400
    groups = np.searchsorted(days[1:][np.diff(days) > CYCLE / 2], rows.time, side="right")
    starts = [rows.time[groups == n].min() for n in range(groups.max() + 1)]
    real = [n for n, start in enumerate(starts) if start < time.time()]  # no fix comes from the future
    sizes = np.bincount(groups)
    reference = groups == max((n for n in real if sizes[n] >= 2), default=sizes.argmax())
    first = rows.time[reference].min()
    last = rows.time[reference].max()
    for n, start in enumerate(starts):
        group = groups == n
        shift = CYCLE * np.round((first - start) / CYCLE)
        if (
            not shift
            or start < _GPS_EPOCH
            or start + shift > last + _SLACK
            or rows.time[group].max() + shift < first - _SLACK
        ):
            continue
        centres = (np.median(in_space(rows.position[each], kind), axis=0) for each in (group, reference))
        if distance(*centres) < _NEAR or np.isin(rows.track[group], rows.track[reference]).all():
            rows.time[group] += shift
            weeks = shift / 7 / 86400
            log.note(f"GPS week rollover: {group.sum():,} fixes moved by {weeks:+.0f} weeks (tracks.keep_outliers)")
