"""`lemda assimilate FILE...`: a user's own tracks."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from omegaconf import DictConfig

from lemda_cli.cli import display
from lemda_cli.cli.assimilating import (
    has_fields,
    ignored_keys,
    prepare,
    read_all,
    set_modal_keys,
    show_reading,
    sources_of,
    write_files,
)
from lemda_cli.cli.inspection import answered
from lemda_cli.cli.scores import show_scores
from lemda_cli.earth.estimator import Estimator
from lemda_cli.experiment.config.compose import Composer, Job
from lemda_cli.experiment.config.flags import flag_parser, parse_flags, split_paths
from lemda_cli.experiment.config.messages import several_values
from lemda_cli.experiment.launch import making_results, run_single
from lemda_cli.results.tables import Table
from lemda_cli.util.errors import LemdaError, Remark
from lemda_cli.util.files import writable_folder
from lemda_cli.util.resources import keep_freed_memory

if TYPE_CHECKING:
    from lemda_cli.experiment.earth import EarthRun
    from lemda_cli.experiment.model_frame import ModelFrameRun
    from lemda_cli.experiment.sources import Sources

_USAGE = """lemda assimilate FILE... [key=value ...] [--check]

Map the flow from tracks: files, a folder, a quoted pattern or a zip archive. --check only says what was read.

  tracks.start=2020-04-15 tracks.end=2020-05-05   a period
  tracks.box=[west,east,south,north]              a region of the tracks
  tracks.columns.id=NAME                          also time, lon, lat, x, y
  tracks.crs=EPSG:3413                            the projection of x and y
  tracks.frame=model                              id,time,x,y in the periodic square, as `lemda export` writes
  tracks.ids=[a,b]                                some of the objects
  wind.file=era5.nc background.file=model.nc      a gridded wind and a model's currents
  velocities.file=radials.zip                     measured currents: radar, moorings; with tracks or alone
  coast.file=land.geojson                         your own shoreline; coast=none ignores land
  map.hours_ahead=48                              carry the map past the last fix
  map.box=[west,east,south,north]                 the map's region
  map.spacing_km=5 map.interval_hours=6           its resolution
  map.grid=lonlat                                 a grid of longitude and latitude
  cluster=local                                   Dask workers, or those of a scheduler's address
  da=NAME  holdout.share=0                        one of the paper's filters; no validation
  -m da=local,gridless 'seed=range(3)'            a sweep, with a table of the held-out scores
  tracks.depth=15                                 one of several drogue depths, in metres
  --force                                         replace files that lemda did not write
  hydra.run.dir=DIR                               where results.h5, flow.nc and the map go

`lemda assimilate --cfg job` prints every key."""


def _finish(run: "EarthRun | ModelFrameRun", sources: "Sources", folder: Path) -> None:
    from lemda_cli.results.earth_tables import run_tables
    from lemda_cli.results.store import read_results
    from lemda_cli.results.writing import write_results

    keep_freed_memory()
    with making_results(), display.progress() as stages:
        write_results(folder, run.compute(sources, stages).write)
    results = read_results(folder)
    show_scores(results.summary)
    for table in run_tables(results):
        display.show(table)
    display.warn(results.warnings)
    write_files(results, run.config.store.figure)
    display.say(f"Results are in {folder}")


def _compose(composer: Composer, flags: argparse.Namespace) -> tuple[DictConfig, Job, list[str]]:
    """A key that only the modal filters can honour chooses the gridless one, unless an estimator was asked for."""
    whole = composer.whole(flags.overrides)
    job = composer.single(whole)
    job.config.check()
    keys = set_modal_keys(composer.defaults("assimilate"), job.config, job.typed)
    notes: list[str] = []
    if keys and isinstance(job.config.choices["da"].part, Estimator):
        if "da" in job.typed or whole.hydra.runtime.choices.get("da") is None:
            raise LemdaError(
                f"{job.config.label('da')} cannot honour {next(iter(keys))}. Leave it out, or use da=gridless."
            )
        whole = composer.whole([*flags.overrides, "da=gridless"])
        job = composer.single(whole)
        notes.append(Remark(f"{', '.join(keys)} is for the filters on global modes, so this run uses da=gridless."))
    if job.config.tracks.frame == "earth" and not job.config.smoother.smooth:
        notes.append(
            Remark("Each time uses only the legs begun by then. The filter's statistics come from the whole record.")
        )
    return whole, job, notes


def main(words: Sequence[str]) -> int:
    parser = flag_parser("lemda assimilate")
    parser.add_argument("--check", action="store_true")
    flags = parse_flags(parser, words)
    paths, flags.overrides = split_paths(flags.overrides)
    if flags.help:
        display.say(_USAGE)
        return 0
    composer = Composer(flags.config_name or "assimilate", flags.config_dir, flags.config_path)
    swept = composer.swept_keys(flags.overrides)
    if swept and not flags.multirun:
        raise several_values(swept[0])
    if not flags.config_name and composer.whole(flags.overrides, flags.multirun).tracks.frame == "model":
        composer.name = "assimilate_model"
    if answered(composer, flags):
        return 0
    if not paths and composer.whole(flags.overrides, flags.multirun).velocities.file is None:
        raise LemdaError("Name the file of tracks: lemda assimilate FILE... [key=value ...]. Or set velocities.file=.")
    if flags.multirun:
        from lemda_cli.cli.assimilate_sweep import sweep_tracks

        return sweep_tracks(composer, flags.overrides, paths, flags.check)
    whole, job, notes = _compose(composer, flags)
    from lemda_cli.experiment.folder import check_folder

    given = read_all(paths, job.config)
    show_reading(*given)
    if flags.check and not has_fields(job.config) and all(key.startswith("tracks.") for key in job.typed):
        return 0
    try:
        run = prepare(*given, job.config, set_modal_keys(composer.defaults("assimilate"), job.config, job.typed))
    except LemdaError as error:
        if not flags.check or has_fields(job.config):
            raise
        display.warn([f"The tracks were read, but a run would be refused. {error}"])
        return 0
    if has_fields(job.config):
        display.show(Table(["", ""], [(kind, field.description) for kind, field in run.fields.items()]))  # type: ignore[union-attr]
    display.warn(ignored_keys(job) + notes + run.notes)
    if flags.check:
        return 0
    writable_folder(job.folder, "hydra.run.dir=DIR")
    sources = sources_of(paths, job.config)
    check_folder(job.folder, sources.files, "hydra.run.dir=DIR")
    run_single(composer, whole, job.folder, lambda: _finish(run, sources, job.folder))
    return 0
