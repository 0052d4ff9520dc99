"""`lemda assimilate FILE...`: a user's own tracks."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import DictConfig

from lemda_cli.commands import display
from lemda_cli.commands.inspection import answered
from lemda_cli.config import released
from lemda_cli.config.compose import Composer, Job
from lemda_cli.config.flags import flag_parser, parse_flags, split_paths
from lemda_cli.config.preflight import unused_keys
from lemda_cli.earth.estimator import Estimator
from lemda_cli.errors import LemdaError, Remark, require
from lemda_cli.files import writable_folder
from lemda_cli.resources import keep_freed_memory
from lemda_cli.results.tables import Table
from lemda_cli.runs.launch import making_results, run_single

if TYPE_CHECKING:
    from lemda_cli.readers.fixes import Fixes
    from lemda_cli.runs.assimilation import ModelFrameRun
    from lemda_cli.runs.earth import EarthRun
    from lemda_cli.runs.sources import Sources

_USAGE = """lemda assimilate FILE... [key=value ...] [--check]

Map the flow from tracks: files, a folder, a quoted pattern or a zip archive. --check only says what was read.

  tracks.start=2020-04-15 tracks.end=2020-05-05   a period
  tracks.box=[west,east,south,north]              a region of the tracks
  tracks.columns.id=NAME                          also time, lon, lat, x, y
  tracks.crs=EPSG:3413                            the projection of x and y
  tracks.frame=model                              id,time,x,y in the periodic square, as `lemda export` writes
  tracks.ids=[a,b]                                some of the objects
  wind.file=era5.nc background.file=model.nc      a gridded wind and a model's currents
  map.hours_ahead=48                              carry the map past the last fix
  map.box=[west,east,south,north]                 the map's region
  map.spacing_km=5 map.interval_hours=6           its resolution
  da=NAME  holdout.share=0                        one of the paper's filters; no validation
  hydra.run.dir=DIR                               where results.h5, flow.nc and the map go

`lemda assimilate --cfg job` prints every key."""
_SIMULATION_ONLY = ("time.", "particles.count", "observe.interval", "observe.count", "observe.cloud", "observe.wind")
_MODEL_FRAME_ONLY = (
    *("flow", "wind.kmax", "wind.drift", "wind.damping", "wind.mean", "force", "particles", "observe.", "da.use_wind"),
    *("model.damping", "model.noise", "model.drag", "store.snapshots"),
)
_EARTH_ONLY = ("map.box", "map.spacing_km", "map.interval_hours", "map.deformation_km", "map.hours_ahead")


def _ignored(job: Job) -> list[str]:
    unused = _SIMULATION_ONLY + (_MODEL_FRAME_ONLY if job.config.tracks.frame == "earth" else _EARTH_ONLY)
    notes = [
        f"{key} has no effect on these tracks." for key in job.typed if key.startswith(unused) and key != "flow.kmax"
    ]
    return notes + unused_keys(job.config, job.typed)


def _finish(run: "EarthRun | ModelFrameRun", sources: "Sources", folder: Path) -> None:
    from lemda_cli.commands.report import write_run_files
    from lemda_cli.results.holdout_tables import holdout_tables
    from lemda_cli.results.store import read_results
    from lemda_cli.results.writing import write_results
    from lemda_cli.runs.folder import write_earth_files, write_holdout

    keep_freed_memory()
    with making_results(), display.progress() as stages:
        write_results(folder, run.compute(sources, stages).write)
    results = read_results(folder)
    display.show_scores(results.summary)
    for table in holdout_tables(results.summary):
        display.show(table)
    display.warn(results.warnings)
    if "map/u" in results:
        write_earth_files(results)
    else:
        write_holdout(results)
        write_run_files(results, {}, run.config.store.figure)
    display.say(f"Results are in {folder}")


def _set_keys(composer: Composer, job: Job) -> dict[str, Any]:
    """The keys of the modal filters that the user set, on the command line or in a file."""
    usual, stated = (released.modal_keys(config.as_dict()) for config in (composer.defaults("assimilate"), job.config))
    return {
        key: value for key, value in stated.items() if value != usual[key] or (key in job.typed and key != "da.smooth")
    }


def _compose(composer: Composer, flags: argparse.Namespace) -> tuple[DictConfig, Job, list[str]]:
    """A key that only the modal filters can honour chooses the gridless one, unless an estimator was asked for."""
    whole = composer.whole(flags.overrides)
    job = composer.single(whole)
    job.config.check()
    keys = _set_keys(composer, job)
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


def _prepare(fixes: "Fixes", job: Job, set_keys: dict[str, Any]) -> "EarthRun | ModelFrameRun":
    if fixes.kind == "model":
        from lemda_cli.runs.assimilation import ModelFrameRun

        return ModelFrameRun(fixes, job.config)
    from lemda_cli.runs.earth import EarthRun

    return EarthRun(fixes, job.config, set_keys.get("flow.kmax"), job.config.fields)


def main(words: Sequence[str]) -> int:
    parser = flag_parser("lemda assimilate")
    parser.add_argument("--check", action="store_true")
    flags = parse_flags(parser, words)
    paths, flags.overrides = split_paths(flags.overrides)
    if flags.help:
        display.say(_USAGE)
        return 0
    if flags.multirun:
        raise LemdaError(
            "lemda assimilate takes no sweep. Run it once for each setting, each with its own hydra.run.dir."
        )
    composer = Composer(flags.config_name or "assimilate", flags.config_dir, flags.config_path)
    if not flags.config_name and composer.whole(flags.overrides).tracks.frame == "model":
        composer.name = "assimilate_model"
    if answered(composer, flags):
        return 0
    if not paths:
        raise LemdaError("Name the file of tracks: lemda assimilate FILE... [key=value ...].")
    whole, job, notes = _compose(composer, flags)
    from lemda_cli.earth.linking import account
    from lemda_cli.readers import describe, read_fixes
    from lemda_cli.runs.sources import Sources, check_folder

    fixes = read_fixes(paths, job.config.tracks)
    display.show(Table(["", ""], describe(fixes) + (account(fixes) if fixes.kind != "model" else [])))
    has_fields = any(options.file is not None for options in job.config.fields.values())
    if flags.check and not has_fields:
        return 0
    require(fixes.kind != "model" or not has_fields, "wind.file and background.file are for tracks on the Earth.")
    run = _prepare(fixes, job, _set_keys(composer, job))
    if has_fields:
        display.show(Table(["", ""], [(kind, field.description) for kind, field in run.fields.items()]))  # type: ignore[union-attr]
    if flags.check:
        display.warn(run.notes)
        return 0
    display.warn(_ignored(job) + notes + run.notes)
    writable_folder(job.folder, "hydra.run.dir=DIR")
    sources = Sources.of(paths, job.config.fields)
    check_folder(job.folder, sources.files, "hydra.run.dir=DIR")
    run_single(composer, whole, job.folder, lambda: _finish(run, sources, job.folder))
    return 0
