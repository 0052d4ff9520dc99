"""`lemda assimilate FILE`: a user's own tracks."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lemda_cli.commands import display
from lemda_cli.commands.inspection import answered
from lemda_cli.config.compose import Composer, Job
from lemda_cli.config.flags import flag_parser, parse_flags
from lemda_cli.config.preflight import unused_keys
from lemda_cli.errors import LemdaError
from lemda_cli.files import writable_folder, write_file
from lemda_cli.results.tables import Table
from lemda_cli.runs.launch import run_single

if TYPE_CHECKING:
    from lemda_cli.runs.assimilation import Problem

_USAGE = """lemda assimilate FILE [key=value ...] [--check]

Map the flow from tracks in CSV, TSV or NetCDF. --check only says what was read.

  tracks.start=2020-04-15 tracks.end=2020-05-05   a period
  tracks.box=[west,east,south,north]              a region
  tracks.columns.id=NAME                          also time, lon, lat, x, y
  tracks.frame=model                              id,time,x,y in the periodic square, as `lemda export` writes
  da=NAME  flow.kmax=N  holdout.share=0           another filter, resolution, or no validation
  hydra.run.dir=DIR                               where results.h5, flow.nc and the map go

`lemda assimilate --cfg job` prints every key."""
_SIMULATION_ONLY = ("time.", "particles.count", "observe.interval", "observe.count", "observe.cloud")
_MODEL_FRAME_ONLY = ("flow", "particles", "observe.", "model.damping", "model.noise", "store.snapshots")


def _split_file(words: list[str]) -> tuple[Path | None, list[str]]:
    """The file is the first word that exists as a path or is no key=value pair."""
    for n, word in enumerate(words):
        if "=" not in word or (n == 0 and Path(word).exists()):
            return Path(word), words[:n] + words[n + 1 :]
    return None, words


def _ignored(job: Job) -> list[str]:
    unused = _SIMULATION_ONLY + (_MODEL_FRAME_ONLY if job.config.tracks.frame == "earth" else ())
    notes = [
        f"{key} has no effect on these tracks." for key in job.typed if key.startswith(unused) and key != "flow.kmax"
    ]
    return notes + unused_keys(job.config, job.typed)


def _finish(problem: "Problem", file: Path, folder: Path) -> None:
    from lemda_cli.commands.report import holdout_table, write_run_files, write_table
    from lemda_cli.results.netcdf import encode_flow
    from lemda_cli.results.store import read_results, write_results
    from lemda_cli.runs.assimilation import compute
    from lemda_cli.runs.cache import Cache

    with display.progress() as stages:
        content = compute(problem, display.printable(file.name), Cache.of(problem.config.cache), stages)
    write_results(folder, content)
    results = read_results(folder)
    if problem.earth:
        write_file(folder / "flow.nc", encode_flow(results))
    display.show_scores(results.summary)
    if table := holdout_table(results.summary):
        display.show(table)
        write_table(table, folder / "holdout")
    display.warn(results.warnings)
    write_run_files(results, {}, problem.config.store.figure)
    display.say(f"Results are in {folder}")


def main(words: Sequence[str]) -> int:
    parser = flag_parser("lemda assimilate")
    parser.add_argument("--check", action="store_true")
    flags = parse_flags(parser, words)
    file, flags.overrides = _split_file(flags.overrides)
    if more := [word for word in flags.overrides if "=" not in word and not word.startswith("~")]:
        raise LemdaError(f"{more[0]} is not key=value, and lemda assimilate takes one file. Join the files first.")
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
    if file is None:
        raise LemdaError("Name the file of tracks: lemda assimilate FILE [key=value ...].")
    whole = composer.whole(flags.overrides)
    job = composer.single(whole)
    job.config.check()
    from lemda_cli.readers import describe, read_fixes

    fixes = read_fixes(file, job.config.tracks)
    display.show(Table(["", ""], describe(fixes)))
    if flags.check:
        return 0
    from lemda_cli.runs.assimilation import prepare

    problem, notes = prepare(fixes, job.config, job.typed)
    del fixes
    display.warn(_ignored(job) + notes)
    writable_folder(job.folder, "hydra.run.dir=DIR")
    run_single(composer, whole, lambda: _finish(problem, file, job.folder))
    return 0
