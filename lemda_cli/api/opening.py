"""The two ways to a flow: from tracks, and from a run's folder."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from lemda_cli.api.flow import EarthFlow
from lemda_cli.results.store import read_results
from lemda_cli.util.errors import Remark, warn
from lemda_cli.util.parallel import quietly


def assimilate(tracks: Any = None, holdout: float = 0.2, *, velocities: Any = None, **keys: Any) -> EarthFlow:
    """Map the flow from tracks, measured currents or both. Nothing is written until `save`.

    Args:
        tracks: Paths, a DataFrame or an xarray Dataset, which are read and cleaned as by the command.
        holdout: The share of objects that is held out for the validation; 0 for none.
        velocities: Moorings, a radar's radials or its totals: as `tracks`, or a dict of the keys `velocities.*`.
        **keys: The command's: `seed=1`, `da="gridless"`, `map={"spacing_km": 5}`, `wind="era5.nc"`,
            `coast="land.geojson"`. Those of `tracks.*` stand alone, as in `start="2020-04-15"`.
            `cluster` may be a Dask `Client`.
    """
    from lemda_cli.api.settings import coast_options, settings, velocity_options
    from lemda_cli.earth.legs import left_out
    from lemda_cli.experiment.earth import EarthRun
    from lemda_cli.experiment.sources import Sources, read_sources

    client = keys.pop("cluster") if hasattr(keys.get("cluster"), "submit") else None
    coast = coast_options(keys.pop("coast", None))
    measured = velocity_options(velocities)
    config, fields, kmax = settings({"holdout": holdout, "coast": vars(coast), "velocities": vars(measured), **keys})
    measured = config.velocities if measured.file is None else replace(config.velocities, file=measured.file)
    coast = config.coast if coast.file is None else coast
    fixes, currents = read_sources(tracks, measured, config.tracks, coast)
    run = EarthRun(fixes, config, kmax, fields, coast, currents)
    for note in [*left_out(fixes, currents), *run.notes]:
        if not isinstance(note, Remark):
            warn(note)
    contents = run.compute(Sources.of(tracks, fields, coast, measured.file), lambda name: quietly, client)
    for warning in contents.warnings:
        warn(warning)
    return EarthFlow(contents.held())


def read_flow(folder: str | os.PathLike[str]) -> EarthFlow:
    """Open the `folder` of any run on the Earth. It reads data, and runs no code that the run names."""
    return EarthFlow(read_results(Path(folder).expanduser()))
