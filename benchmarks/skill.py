"""The tables of docs/skill.md on real tracks: lemda beside its peers, on what neither has seen."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import peers, public_tracks
from benchmarks.peers import GaussianProcess, Steps, degrees, offset
from lemda_cli import LemdaWarning, assimilate

_IN_90_PERCENT = -2 * np.log(0.1)  # the squared Mahalanobis distance
_SMALL_MAP = {"points": 10, "max_times": 3}  # the answers do not come from it


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(errors) ** 2)))


def held_out_scores(fixes: pd.DataFrame, seed: int) -> dict[str, float]:
    """RMS errors in m/s on the steps of a fifth of the tracks, which each method predicts from the rest."""
    ids = fixes["id"].unique()
    held = np.random.default_rng(seed).choice(ids, len(ids) // 5, replace=False)
    steps = Steps.of(fixes)
    is_held = pd.Index(steps.id).isin(held)
    known, wanted = steps[~is_held], steps[is_held]
    points = {"lon": wanted.position.real, "lat": wanted.position.imag, "duration_s": wanted.duration.round()}
    flow = assimilate(fixes[~fixes["id"].isin(held)], holdout=0, map=_SMALL_MAP)
    found = flow.sample({"time": pd.to_datetime(wanted.time.round(), unit="s"), **points})
    error = (found["u"] + 1j * found["v"]).to_numpy() - wanted.velocity / wanted.east
    deviation = np.hypot(found[["u_std", "v_std"]], found[["object_std"]].to_numpy())
    scores = {
        "8 neighbours": _rms(peers.nearest_neighbours(known, wanted) - wanted.velocity),
        "GP": _rms(GaussianProcess.fitted(known).predict(known, wanted) - wanted.velocity),
        "lemda": _rms(error * wanted.east),
    }
    within = np.abs(np.c_[error.real, error.imag]) < 2 * deviation.to_numpy()
    return scores | {"lemda / GP": scores["lemda"] / scores["GP"], "within 2σ": within.mean()}


def _forecasts_from(case: public_tracks.Forecasting, origin: pd.Timestamp) -> pd.DataFrame:
    """A row for each object and lead, with each method's error in km."""
    slack = pd.Timedelta(minutes=15)
    fixes = case.fixes
    known = fixes[fixes["time"].between(origin - pd.Timedelta(days=case.days_known), origin + slack)]
    seen = {
        hours: fixes[(fixes["time"] - origin - pd.Timedelta(hours=hours)).abs() <= slack].groupby("id").first()
        for hours in (-24, 0, *case.leads)
    }
    ids = pd.concat(seen, axis=1, join="inner").index
    flow = assimilate(known, holdout=0, map=_SMALL_MAP, **case.fields)
    located = flow.locate(pd.concat(seen[lead].loc[ids, ["time"]] for lead in case.leads).reset_index())
    driven = peers.regression_on([peers.gridded_field(path) for path in case.fields.values()], Steps.of(known))
    parts = []
    for n, lead in enumerate(case.leads):
        true, ours = degrees(seen[lead].loc[ids]), located.iloc[n * len(ids) : (n + 1) * len(ids)]
        day_before = degrees(seen[-24].loc[ids])
        rules = peers.forecast_rules(known, seen[0].loc[ids], day_before, float(peers.seconds(origin)), lead, driven)
        km = {name: offset(guess, true) / 1e3 for name, guess in (rules | {"lemda": degrees(ours)}).items()}
        east, north = km["lemda"].real / ours["east_std_km"], km["lemda"].imag / ours["north_std_km"]
        square = east**2 + (north - ours["correlation"] * east) ** 2 / (1 - ours["correlation"] ** 2)
        parts.append(pd.DataFrame(km).abs().assign(lead=lead, inside=square.to_numpy() < _IN_90_PERCENT))
    return pd.concat(parts)


def forecast_scores(case: public_tracks.Forecasting, seeds: list[int]) -> pd.DataFrame:
    """Mean errors in km by lead. Each seed moves the origins on by six hours."""
    of_seeds = [
        pd.concat(_forecasts_from(case, origin) for origin in case.origins + pd.Timedelta(hours=6 * seed))
        .groupby("lead")
        .mean()
        for seed in seeds
    ]
    means = sum(of_seeds[1:], of_seeds[0]) / len(seeds)
    best = means.drop(columns=["lemda", "inside"]).min(axis=1)
    ours = {"lemda": means["lemda"], "lemda / rule": means["lemda"] / best, "in the 90% ellipse": means["inside"]}
    return pd.DataFrame({"best rule": best, **ours})


def main() -> None:
    sets = [*public_tracks.MAPPED, *public_tracks.FORECAST]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.skill", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of public files")
    parser.add_argument("--sets", nargs="+", default=sets, choices=sets)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    flags = parser.parse_args()
    warnings.simplefilter("ignore", LemdaWarning)
    maps, forecasts = {}, {}
    for name in flags.sets:
        if name in public_tracks.MAPPED:
            fixes = public_tracks.MAPPED[name](flags.data)
            maps[name] = pd.DataFrame([held_out_scores(fixes, seed) for seed in flags.seeds]).mean()
        else:
            forecasts[name] = forecast_scores(public_tracks.FORECAST[name](flags.data), flags.seeds)
    for table in [pd.DataFrame(maps).T] * bool(maps) + ([pd.concat(forecasts)] if forecasts else []):
        print(table.to_string(float_format="{:.3g}".format), end="\n\n")


if __name__ == "__main__":
    main()
