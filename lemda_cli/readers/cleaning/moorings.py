"""Tell a mooring from a drifter: water flows past the one, and carries the other along.

A mooring stays within 5 km, while its current would carry it at least 5 times as far as it strays.
"""

import numpy as np
import pandas as pd

from lemda_cli.readers.fixes import Log, Rows, some_of
from lemda_cli.util.constants import EARTH_RADIUS
from lemda_cli.util.errors import LemdaError

MOORED = "moored: it measures a current, and stays in place"

_WATCH_CIRCLE = 5000.0  # m, the radius of a slack mooring in the deep sea
_FARTHER = 5.0  # times as far as the instrument strays, the water must go
_WEAKEST = 0.005  # m/s, below which a velocity may come from the jitter of an object at rest
_FEW = 6  # fixes, below which a drifter's stated velocity may be far from its steps


def _east_and_north(rows: Rows, kind: str) -> np.ndarray:
    """(fix,) east + i north in metres, from the median place of its track."""
    x, y = rows.position.T
    if kind == "geographic":
        first = pd.Series(x).groupby(rows.track).transform("first").to_numpy()
        latitude = pd.Series(y).groupby(rows.track).transform("median").to_numpy()
        x = EARTH_RADIUS * np.radians((x - first + 180) % 360 - 180) * np.cos(np.radians(latitude))
        y = EARTH_RADIUS * np.radians(y)
    return _centred(x + 1j * y, rows.track)


def _centred(path: np.ndarray, track: np.ndarray) -> np.ndarray:
    centre = pd.DataFrame({"x": path.real, "y": path.imag}).groupby(track).transform("median")
    return path - centre.to_numpy() @ [1, 1j]


def _moored_tracks(rows: Rows, kind: str) -> np.ndarray:
    """The tracks that are far smaller than the progressive vector diagram of their own current."""
    rows = rows[np.isfinite(rows.extra["current"])]
    if len(rows) < 2:
        return np.zeros(0, int)
    if (rows.linked & (rows.intervals < 0)).any():
        rows = rows[np.lexsort((rows.time, rows.track))]
    current = rows.extra["current"].astype(complex)
    own = _east_and_north(rows, kind)
    steps = np.where(rows.linked, (current[1:] + current[:-1]) / 2 * rows.intervals, 0)
    water = _centred(np.r_[0, np.cumsum(steps)], rows.track)
    alignment = np.cos(np.angle(own) - np.angle(water)) * (own != 0)
    tracks = pd.DataFrame({"own": np.abs(own), "water": np.abs(water), "alignment": alignment}).groupby(rows.track)
    radius = tracks[["own", "water"]].quantile(0.75)
    farther = np.where(tracks.size() < _FEW, _FARTHER**3, _FARTHER)
    # A track with the diagram's shape follows the velocity, which is then a wind or in some other unit.
    follows = (tracks["alignment"].mean() > 0.7) & (radius.own > 100)
    flows = pd.Series(np.abs(current)).groupby(rows.track).mean() > _WEAKEST
    is_moored = flows & (radius.own < _WATCH_CIRCLE) & (radius.water > farther * radius.own) & ~follows
    return radius.index[is_moored].to_numpy()


def swings_at_anchor(place: np.ndarray, time: np.ndarray, speed: np.ndarray) -> bool:
    """Whether an instrument goes to and fro in its watch circle, far more slowly than the water passes it."""
    strays = np.abs(place - place.mean()).max()
    travels = np.abs(np.diff(place[np.argsort(time)])).sum()
    return bool(strays < _WATCH_CIRCLE and _FARTHER * strays < travels < speed.mean() * np.ptp(time) / _FARTHER)


def without_moorings(rows: Rows, names: list[str], kind: str, log: Log) -> Rows:
    """`rows` are sorted by track, and lose their extra `current`. Moorings alone are refused."""
    if "current" not in rows.extra:
        return rows
    moored = _moored_tracks(rows, kind)
    del rows.extra["current"]
    if not len(moored):
        return rows
    listed = some_of([names[track] for track in moored], 10)
    rows = log.drop(rows, np.isin(rows.track, moored), MOORED)
    if not len(rows):
        raise LemdaError(
            f"there are only moorings, which measure a current at a fixed place and do not drift: {listed}. "
            "Give the tracks of drifting objects."
        )
    log.note(f"moorings left out: {listed}")
    return rows
