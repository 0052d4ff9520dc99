"""What a release offers, read through its command and its public names alone.

Run as a script in a release's environment, this records that release in a folder. Never record one again:
the folder stands for the programs and the files that users already have.
"""

import contextlib
import csv
import inspect
import io
import json
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import xarray as xr
import yaml

import lemda_cli
from lemda_cli.cli import main

SHORT = "time.end=0.3 store.figure=false"
TINY = "flow.kmax=1 particles.count=30 time.end=0.3 observe.interval=0.1 store.snapshots=[0.2] store.figure=false"
# Each writes the folder of its name. Together they reach every dataset, variable and column.
STORED = {
    "run": f"run experiment=lagrangian {TINY} observe.count=4 observe.position_error=0.001 hydra.run.dir=run",
    "floes": f"run {TINY} da=lemda da.grid=3 da.cutoff=1.2 model=learned model.rounds=2 hydra.run.dir=floes",
    "sweep": f"run -m {TINY} da=eulerian,gridless da.grid=3 hydra.launcher.n_jobs=1 hydra.sweep.dir=sweep",
    "earth": "assimilate drifters.csv map.points=6 store.figure=false hydra.run.dir=earth",
    "plane": "assimilate plane.csv map.points=6 store.figure=false hydra.run.dir=plane",
}
# Since 0695e63: a run of several tiles, one of the filters on the Earth, and the commands that ask a run.
ON_EARTH = "assimilate drifters.csv map.points=6 store.figure=false"
MAPS = {
    "tiles": f"{ON_EARTH} da.tile_legs=30 holdout.share=0 hydra.run.dir=tiles",
    "modes": f"{ON_EARTH} da=gridless holdout.share=0 hydra.run.dir=modes",
}
ASKED = ("earth", "plane", *MAPS)
# Since e4b1b01: runs with a wind, of a basin and of a network, and `locate`.
LOCATED = {
    "windy": f"{ON_EARTH} wind.file=wind.nc da.fit_rounds=10 holdout.share=0 hydra.run.dir=windy",
    "basin": "assimilate basin.csv map.points=6 map.max_times=3 store.figure=false da.fit_rounds=4 holdout.share=0 "
    "hydra.run.dir=basin",
}
NETWORK = {
    "network": "run experiment=network time.end=1 particles.count=6 map.points=6 da.fit_rounds=3 store.figure=false "
    "hydra.run.dir=network"
}


def lemda(line):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        assert main(line.split()) == 0, line
    return out.getvalue()


def write_inputs():
    """Eight drifters that circle for two days, on the Earth and on a plane."""
    rng, hours = np.random.default_rng(0), np.arange(0, 48, 6)
    at = (rng.normal(0, 3e4, (8, 2)) @ [1, 1j])[:, None] * np.exp(0.02j * hours) + rng.normal(0, 50, (8, 8))
    time = np.tile(np.datetime64("2021-03-01T00") + hours, 8)
    table = pd.DataFrame({"id": np.repeat(list("abcdefgh"), 8), "time": time})
    table.assign(x_m=at.real.ravel().round(), y_m=at.imag.ravel().round()).to_csv("plane.csv", index=False)
    lon, lat = (at.real.ravel() / 55.6e3 - 10).round(5), (at.imag.ravel() / 111.2e3 + 60).round(5)
    table.assign(lon=lon, lat=lat).to_csv("drifters.csv", index=False)
    for name in ("plane", "drifters"):
        points = pd.read_csv(f"{name}.csv")[2::9]
        points.assign(duration_s=3600 * (np.arange(len(points)) % 3)).to_csv(f"{name}-points.csv", index=False)


def write_later_inputs():
    """A wind over those drifters, and six more that are spread over a basin for two months."""
    time = pd.date_range("2021-02-28", periods=24, freq="6h")
    turning = 8 * np.exp(0.4j * np.arange(24))[:, None, None] * np.ones((3, 3))
    winds = {"u10": turning.real, "v10": turning.imag}
    axes = {"time": time, "lat": [56.0, 60, 64], "lon": [-16.0, -10, -4]}
    xr.Dataset({name: (list(axes), each, {"units": "m/s"}) for name, each in winds.items()}, axes).to_netcdf("wind.nc")
    days = np.arange(0, 60, 2)
    at = 7 * np.exp(1j * (np.arange(6)[:, None] + 0.02 * days)) + 0.2 * np.sin(np.arange(6)[:, None] + days / 3)
    time = np.tile(np.datetime64("2021-03-01") + days, 6)
    table = pd.DataFrame({"id": np.repeat(list("abcdef"), 30), "time": time})
    table = table.assign(lon=at.real.ravel().round(5) - 35, lat=at.imag.ravel().round(5) + 35)
    table.to_csv("basin.csv", index=False)
    table[2::31].to_csv("basin-points.csv", index=False)


def locate(run, folder):
    lemda(f"locate {run} {folder}/ahead.csv hours=12 every_hours=6")
    for name in ("ahead.png", "ahead.geojson"):
        (Path(folder) / name).unlink()


def ask(run, folder):
    """Write what `sample` and `drift` answer from a run."""
    points = f"{run if run in ('plane', 'basin') else 'drifters'}-points.csv"
    lemda(f"sample {run} {points} {folder}/samples.csv")
    for name in ("paths.csv", "paths.nc"):
        lemda(f"drift {run} {points} {folder}/{name} hours=3 members=2 step_hours=1 land=false seed=1")
    (Path(folder) / "paths.png").unlink()


def other_tables(folder):
    lemda(f"clean drifters.csv {folder}/clean.csv")
    lemda("launch tiles count=2")
    shutil.copy("tiles/launch.csv", folder)


def contents(path):
    """The names inside a file: datasets with their rank and attributes, or columns."""
    if path.suffix == ".csv":
        return next(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    if path.suffix not in (".h5", ".nc"):
        return []
    with h5py.File(path) as file:
        items = {"": file}
        file.visititems(items.__setitem__)
        names = [f"{name}:{item.ndim}" for name, item in items.items() if hasattr(item, "ndim") and item.attrs]
        names += [f"{name}@{key}" for name, item in items.items() for key in item.attrs if key[0].islower()]
    return sorted(names)


def files_in(folder):
    return {path.relative_to(folder).as_posix(): contents(path) for path in Path(folder).rglob("*") if path.is_file()}


def flat(tree, prefix=""):
    pairs = (flat(v, f"{prefix}{k}.").items() if isinstance(v, dict) else [(prefix + k, v)] for k, v in tree.items())
    return {key: value for each in pairs for key, value in each}


def commands():
    names = re.findall(r"^    (\w+)\s", lemda("--help"), re.MULTILINE)
    helps = {name: lemda(f"{name} --help") for name in names} | {"run": lemda("run --hydra-help")}
    return {name: sorted(set(re.findall(r"(?<![\w-])--[a-z][\w-]+", text))) for name, text in helps.items()}


def choices():
    return re.findall(r"^(\w+=\w+|figure [\w-]+)", lemda("list"), re.MULTILINE)


def parameters(name):
    thing = getattr(lemda_cli, name)
    return [] if name in ("LemdaError", "LemdaWarning") else list(inspect.signature(thing).parameters)


def scores(experiment, more=""):
    lemda(f"run experiment={experiment} {SHORT} {more} flow.spinup=2 model.training_time=5 hydra.run.dir={experiment}")
    summary = lemda_cli.read_results(experiment).summary
    return {name: summary[name] for name in ("rmse", "corr", "relative_entropy", "error_ratio")}


def record(folder):
    write_inputs()
    write_later_inputs()
    for name, line in (STORED | MAPS | LOCATED | NETWORK).items():
        lemda(line)
        shutil.copytree(name, folder / name)
    for name in (*ASKED, *LOCATED):
        ask(name, folder / "answers" / name)
    for name in ("earth", "plane", *LOCATED):
        locate(name, folder / "answers" / name)
    other_tables(folder / "answers")
    offers = {
        "commands": commands(),
        "choices": choices(),
        "keys": flat(yaml.safe_load(lemda("run --cfg job"))),
        "keys on the Earth": flat(yaml.safe_load(lemda("assimilate --cfg job"))),
        "names": {name: parameters(name) for name in lemda_cli.__all__},
        "scores": {each[11:]: scores(each[11:]) for each in choices() if re.match("experiment=(?!network)", each)},
    }
    (folder / "offers.json").write_text(json.dumps(offers, indent=1) + "\n")
    for path in folder.rglob("*.yaml"):  # Hydra notes where it ran
        text = path.read_text().replace(os.getcwd(), ".").replace(str(Path(lemda_cli.__file__).parent.parent), ".")
        path.write_text(text)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        record(target)
