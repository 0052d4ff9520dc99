"""What several tests share: runs without files, and drifters in a known current."""

from functools import lru_cache

import numpy as np
import pandas as pd
import pyproj

from benchmarks.tools import case as new_case
from lemda_cli import Request, assimilate
from lemda_cli.results.scores import summarise, time_series


@lru_cache(maxsize=4)
def case(words):
    return new_case(words).simulate()


def scores(own, method=None, model=None, **request):
    """(mean scores, posterior) of a simulated case."""
    method, model = method or own.config.filter, model or own.model
    posterior = method.run(own.tracks, model, Request(**request))
    scored = posterior.time >= own.config.time.scored_from
    return summarise(time_series(posterior, model.flow, own.truth), posterior, own.truth, scored), posterior


def mean_scores(words, seeds):
    each = [scores(case(f"{words} seed={seed}"))[0] for seed in seeds]
    return {name: np.mean([one[name] for one in each]) for name in each[0]}


def current(x, y):
    """An eddy on an eastward drift, in m/s at metres from its centre."""
    swirl = 4e-6 * np.exp(-(x**2 + y**2) / (2 * 60e3**2))
    return np.array([0.05 - swirl * y, swirl * x])


def write_drifters(path, centre=(-10, 60), wrap=lambda lon: lon, count=60, start="2021-03-01"):
    rng = np.random.default_rng(0)
    at, rows = rng.uniform(-150e3, 150e3, (2, count)), []
    plane = pyproj.Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")
    for hour in range(24 * 6):
        if hour % 12 == 0:
            lon, lat = plane(*(at + rng.normal(0, 200, at.shape)), inverse=True)
            time = pd.Timestamp(start) + pd.Timedelta(hours=hour)
            rows.append(pd.DataFrame({"id": range(count), "time": time, "lon": wrap(lon), "lat": lat}))
        at = at + 3600 * current(*at)
    pd.concat(rows).to_csv(path, index=False)
    return plane


def straight_tracks(count, minutes, velocity, hours=72, centre=(-25, 50), spread=40e3, start="2021-03-01", name="a"):
    """A table of objects that all move at one velocity, east + i north."""
    rng = np.random.default_rng(count)
    seconds = np.arange(0, 3600 * hours + 1, 60.0 * minutes)
    at = (rng.uniform(-spread, spread, (count, 1, 2)) + rng.normal(0, 10, (count, len(seconds), 2))) @ [1, 1j]
    at = (at + velocity * seconds).ravel()
    lon, lat = pyproj.Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")(at.real, at.imag, inverse=True)
    time = np.tile(pd.Timestamp(start) + pd.to_timedelta(seconds, "s"), count)
    ids = np.repeat([f"{name}{n}" for n in range(count)], len(seconds))
    return pd.DataFrame({"id": ids, "time": time, "lon": lon, "lat": lat})


def quick_flow(tracks, rounds=15, **keys):
    return assimilate(
        tracks, **{"holdout": 0, "da": {"fit_rounds": rounds}, "map": {"points": 6, "max_times": 5}} | keys
    )
