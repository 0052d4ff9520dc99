"""What a run and a sweep of `lemda assimilate` share."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lemda_cli.cli import display
from lemda_cli.experiment.config.compose import Job
from lemda_cli.experiment.config.preflight import unused_keys
from lemda_cli.experiment.config.schema import Config
from lemda_cli.results.tables import Table
from lemda_cli.util.errors import require

if TYPE_CHECKING:
    from lemda_cli.experiment.earth import EarthRun
    from lemda_cli.experiment.model_frame import ModelFrameRun
    from lemda_cli.experiment.sources import Sources
    from lemda_cli.readers.fixes import Fixes
    from lemda_cli.readers.velocities.rows import Velocities
    from lemda_cli.results.store import Results

_SIMULATION_ONLY = ("time.", "particles.count", "observe.interval", "observe.count", "observe.cloud", "observe.wind")
_MODEL_FRAME_ONLY = (
    *("flow", "wind.kmax", "wind.drift", "wind.damping", "wind.mean", "force", "particles", "observe.", "da.use_wind"),
    *("model.damping", "model.noise", "model.drag", "store.snapshots", "store.draws"),
)
_EARTH_ONLY = (
    *("map.box", "map.spacing_km", "map.interval_hours", "map.deformation_km", "map.hours_ahead", "map.grid"),
    "cluster",
)


def ignored_keys(job: Job) -> list[str]:
    unused = _SIMULATION_ONLY + (_MODEL_FRAME_ONLY if job.config.tracks.frame == "earth" else _EARTH_ONLY)
    notes = [
        f"{key} has no effect on these tracks." for key in job.typed if key.startswith(unused) and key != "flow.kmax"
    ]
    if job.config.tracks.frame == "earth" and job.config.simulated_wind:
        notes.append(f"{job.config.label('wind')} has no effect on these tracks. Give their wind as wind.file=FILE.")
    return notes + unused_keys(job.config, job.typed)


def set_modal_keys(defaults: Config, config: Config, typed: Collection[str]) -> dict[str, Any]:
    """The keys of the modal filters that the user set, on the command line or in a file."""
    usual, stated = (each.modal_keys for each in (defaults, config))
    return {key: value for key, value in stated.items() if value != usual[key] or (key in typed and key != "da.smooth")}


def read_all(paths: Sequence[Path], config: Config) -> tuple["Fixes", "Velocities | None"]:
    from lemda_cli.experiment.sources import read_sources

    return read_sources(paths or None, config.velocities, config.tracks, config.coast)


def sources_of(paths: Sequence[Path], config: Config) -> "Sources":
    from lemda_cli.experiment.sources import Sources

    return Sources.of(paths or None, config.fields, config.coast, config.velocities.file)


def show_reading(fixes: "Fixes", velocities: "Velocities | None" = None) -> None:
    from lemda_cli.earth.legs import account
    from lemda_cli.readers import describe

    rows = describe(fixes) + (account(fixes) if fixes.kind != "model" else []) if len(fixes.time) else []
    display.show(Table(["", ""], rows + (velocities.describe() if velocities else [])))


def has_fields(config: Config) -> bool:
    return any(options.file is not None for options in config.fields.values())


def prepare(
    fixes: "Fixes", velocities: "Velocities | None", config: Config, set_keys: dict[str, Any]
) -> "EarthRun | ModelFrameRun":
    if fixes.kind == "model":
        from lemda_cli.experiment.model_frame import ModelFrameRun

        require(not has_fields(config), "wind.file and background.file are for tracks on the Earth.")
        return ModelFrameRun(fixes, config)
    from lemda_cli.experiment.earth import EarthRun

    return EarthRun(fixes, config, set_keys.get("flow.kmax"), config.fields, velocities=velocities)


def write_files(results: "Results", figure: bool) -> None:
    from lemda_cli.cli.report import write_run_files
    from lemda_cli.experiment.folder import write_earth_files, write_holdout

    if "map/u" in results:
        write_earth_files(results)
    else:
        write_holdout(results)
        write_run_files(results, {}, figure)
