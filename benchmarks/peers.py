"""What a user would do instead of lemda: a plain Gaussian process for a map, and simple rules for a forecast.

None of lemda's code is used. Places are complex metres, times are seconds since 1970, and velocities are in m/s.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.interpolate import RegularGridInterpolator
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize

HOUR = 3600.0
EARTH = pyproj.Geod(ellps="WGS84")
_TIDE = 12.42 * HOUR
_OWN_MOTION_LASTS = 72 * HOUR
_BLOCK = 300  # steps whose likelihood is exact
_BLOCKS = 6
_WINDOW = 2500  # known steps that predict the others

Field = Callable[[np.ndarray, np.ndarray], np.ndarray]  # seconds and lon + i lat -> east + i north


def seconds(times: pd.Series | pd.Timestamp) -> np.ndarray:
    return np.asarray((times - pd.Timestamp(0)) / pd.Timedelta(seconds=1))


def degrees(table: pd.DataFrame) -> np.ndarray:
    return (table["lon"] + 1j * table["lat"]).to_numpy()


def offset(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """East + i north metres along the geodesic between two lon + i lat."""
    azimuth, _, length = EARTH.inv(start.real, start.imag, end.real, end.imag)
    return length * np.exp(1j * np.radians(90 - azimuth))


def shifted(start: np.ndarray, metres: np.ndarray) -> np.ndarray:
    lon, lat, _ = EARTH.fwd(start.real, start.imag, 90 - np.angle(metres, deg=True), np.abs(metres))
    return lon + 1j * lat


@dataclass(frozen=True)
class Steps:
    """The mean velocities between successive fixes, in order of time, on a stereographic plane."""

    id: np.ndarray
    time: np.ndarray  # at the middle
    duration: np.ndarray
    place: np.ndarray
    position: np.ndarray  # the same as lon + i lat
    velocity: np.ndarray  # along the plane's axes
    east: np.ndarray  # a step east on the plane, for each metre on the ground

    @classmethod
    def of(cls, fixes: pd.DataFrame, longest: float | None = None) -> "Steps":
        """Without those of more than `longest` seconds, or than three usual steps."""
        middle = np.angle(np.exp(1j * np.radians(fixes["lon"])).mean(), deg=True)
        plane = pyproj.Proj(proj="stere", lon_0=middle, lat_0=fixes["lat"].mean())

        def projected(position: np.ndarray) -> np.ndarray:
            x, y = plane(position.real, position.imag)
            return x + 1j * y

        ids, time, place = fixes["id"].to_numpy(), seconds(fixes["time"]), projected(degrees(fixes))
        first = np.flatnonzero(ids[1:] == ids[:-1])
        duration = time[first + 1] - time[first]
        first = first[duration <= (longest or 3 * np.median(duration))]
        first = first[np.argsort(time[first] + time[first + 1], kind="stable")]
        duration = time[first + 1] - time[first]
        centre = (place[first] + place[first + 1]) / 2
        lon, lat = plane(centre.real, centre.imag, inverse=True)
        east = (projected(shifted(lon + 1j * lat, np.full(len(lon), 1e3j))) - centre) / 1e3j
        velocity = (place[first + 1] - place[first]) / duration
        return cls(ids[first], time[first] + duration / 2, duration, centre, lon + 1j * lat, velocity, east)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: np.ndarray | slice) -> "Steps":
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)})


def nearest_neighbours(known: Steps, wanted: Steps) -> np.ndarray:
    """The inverse-square-distance mean of the 8 nearest steps that are under way, or else of any about that time."""
    guesses = np.empty(len(wanted), complex)
    for n in range(len(wanted)):
        lag = np.abs(known.time - wanted.time[n])
        is_under_way = lag <= known.duration / 2
        rows = np.flatnonzero(is_under_way) if is_under_way.any() else np.argsort(lag)[:30]
        squares = np.abs(known.place[rows] - wanted.place[n]) ** 2 + 1e-6
        near = np.argsort(squares)[:8]
        guesses[n] = np.average(known.velocity[rows[near]], weights=1 / squares[near])
    return guesses


@dataclass(frozen=True)
class GaussianProcess:
    """For u and v alike: a uniform drift and two scales, each exponential in distance and in lag, plus noise."""

    logs: np.ndarray  # of the parameters, in the order of `fitted`

    def covariance(self, first: Steps, second: Steps) -> np.ndarray:
        drift, drift_time, *scales = np.exp(self.logs[:8])
        distance = np.abs(np.subtract.outer(first.place, second.place))
        lag = np.abs(np.subtract.outer(first.time, second.time))
        total = drift**2 * np.exp(-lag / drift_time)
        for std, length, time in np.reshape(scales, (2, 3)):
            total += std**2 * np.exp(-distance / length - lag / time)
        return total

    def _whitened(self, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
        """The Cholesky factor L of their covariance, and L⁻¹ times their velocities."""
        white, fix_error = np.exp(self.logs[8:])
        noise = np.diag(white**2 + (fix_error / steps.duration) ** 2)
        lower = cholesky(self.covariance(steps, steps) + noise, lower=True)
        return lower, solve_triangular(lower, np.c_[steps.velocity.real, steps.velocity.imag], lower=True)

    @classmethod
    def fitted(cls, steps: Steps) -> "GaussianProcess":
        """By the likelihood of a few blocks of successive steps, with a weak pull to the first guess."""
        speed, extent, step = steps.velocity.std(ddof=1), steps.place.std(ddof=1), np.median(steps.duration)
        drift, large, small = [speed / 3, 3 * step], [speed / 3, extent, 3 * step], [speed / 4, extent / 8, 3 * step]
        guess = np.log([*drift, *large, *small, speed / 5, speed * step / 20])
        firsts = np.linspace(0, max(len(steps) - _BLOCK, 0), min(_BLOCKS, -(-len(steps) // _BLOCK))).astype(int)

        def cost(logs: np.ndarray) -> float:
            solved = [cls(logs)._whitened(steps[first : first + _BLOCK]) for first in np.unique(firsts)]
            misfit = sum(2 * np.log(lower.diagonal()).sum() + np.sum(white**2) / 2 for lower, white in solved)
            return misfit + 0.05 * np.sum((logs - guess) ** 2)

        bounds = [(each - 6, each + 6) for each in guess]
        return cls(minimize(cost, guess, method="L-BFGS-B", bounds=bounds, options={"maxiter": 40, "ftol": 1e-5}).x)

    def predict(self, known: Steps, wanted: Steps) -> np.ndarray:
        """Each stretch of time from the known steps nearest to it."""
        count = 1 if len(known) <= _WINDOW else -(-2 * len(known) // _WINDOW)
        parts = []
        for rows in filter(len, np.array_split(np.arange(len(wanted)), count)):
            near = known[np.argsort(np.abs(known.time - np.median(wanted.time[rows])), kind="stable")[:_WINDOW]]
            lower, white = self._whitened(near)
            parts.append(self.covariance(wanted[rows], near) @ solve_triangular(lower.T, white) @ [1, 1j])
        return np.concatenate(parts)


def gridded_field(path: Path) -> Field:
    """Of a file with two components by time, latitude and longitude. It is 0 where the file has no value."""
    dataset = xr.load_dataset(path).sortby("latitude").fillna(0)
    east, north = list(dataset.data_vars.values())[:2]
    lon, values = dataset["longitude"].values, east.values + 1j * north.values
    if lon[-1] - lon[0] > 350:
        lon, values = np.append(lon, lon[0] + 360), np.pad(values, [(0, 0), (0, 0), (0, 1)], "wrap")
    axes = seconds(dataset[east.dims[0]].to_series()), dataset["latitude"].values, lon
    between = RegularGridInterpolator(axes, values, bounds_error=False, fill_value=0)
    return lambda time, at: between(np.stack(np.broadcast_arrays(time, at.imag, lon[0] + (at.real - lon[0]) % 360), -1))


def regression_on(given: Sequence[Field], steps: Steps) -> Field:
    """The sum of the fields, each with the complex factor that best explains the steps."""
    moments = [steps.time + share * steps.duration for share in (-1 / 3, 0, 1 / 3)]
    means = [np.mean([each(moment, steps.position) for moment in moments], axis=0) * steps.east for each in given]
    factors = np.linalg.lstsq(np.transpose(means), steps.velocity)[0] if given else []
    return lambda time, at: sum((factor * each(time, at) for factor, each in zip(factors, given)), 0 * at)


def forecast_rules(
    known: pd.DataFrame, now: pd.DataFrame, day_before: np.ndarray, origin: float, lead: int, driven: Field
) -> dict[str, np.ndarray]:
    """Each rule's lon + i lat of the objects `now`, which is indexed by id, `lead` hours after the origin."""
    here = degrees(now)
    recent = -offset(here, day_before) / (24 * HOUR)
    lags = HOUR * (np.arange(24) + 0.5)
    own = recent - np.mean([driven(origin - lag, shifted(here, -lag * recent)) for lag in lags], axis=0)
    carried = here
    for elapsed in HOUR * (np.arange(lead) + 0.5):
        left = np.exp(-(elapsed + 12 * HOUR) / _OWN_MOTION_LASTS)  # it was measured half a day before the origin
        carried = shifted(carried, HOUR * (driven(origin + elapsed, carried) + left * own))
    rules = {"stays put": here, "persistence": shifted(here, lead * HOUR * recent), "fields + own": carried}
    if lead * HOUR < _TIDE / 2:
        tracks = [known[known["id"] == name] for name in now.index]
        times = origin - _TIDE + np.array([0, lead * HOUR])
        start, end = np.transpose([np.interp(times, seconds(track["time"]), degrees(track)) for track in tracks])
        rules["last tide again"] = shifted(here, offset(start, end))
    return rules
