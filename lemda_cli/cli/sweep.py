"""A sweep: check every job, launch them through Hydra, and report."""

import os
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from lemda_cli.cli import display
from lemda_cli.cli.drawing import FIGURE_NAME
from lemda_cli.experiment.config.choice import allow_imports_from
from lemda_cli.experiment.config.compose import Composer, Job, typed_keys
from lemda_cli.experiment.config.conversion import to_config
from lemda_cli.experiment.config.preflight import preflight
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.fingerprints import results_key
from lemda_cli.experiment.launch import launching, making_results
from lemda_cli.experiment.slurm import job_memory
from lemda_cli.experiment.workers import as_batch_job, cause, despite_kills, own_pool, pool_options, under_way
from lemda_cli.util.authorship import FAILURE, is_output
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.files import claim, forcing, is_forced, writable_folder, write_file
from lemda_cli.util.resources import cores, granted_memory

# A job writes one of these last.
_DONE = "scores.csv"
_FAILED = "failed.txt"


class SweepWork:
    """What each job of a sweep is. This is that of `lemda run -m`."""

    def check(self, job: Job) -> list[str]:
        """Refuses a job that cannot work, and returns what the user should know."""
        return preflight(job.config, job.typed)

    def key(self, config: Config) -> str:
        """The fingerprint that the job's results will bear."""
        return results_key(config)

    def for_workers(self) -> "SweepWork":
        """Without what only the checks needed."""
        return self

    def run(self, config: Config, typed: dict[str, str], swept: list[str], folder: Path) -> None:
        from lemda_cli.cli.report import write_run_files
        from lemda_cli.experiment.runner import finished, run

        pictures = [folder / f"{FIGURE_NAME}.{kind}" for kind in ("png", "pdf")]
        drawn = all(is_output(picture) for picture in pictures) and finished(self.key(config), folder)
        with making_results():
            results, _ = run(config, folder)
        write_run_files(results, {key: typed[key] for key in swept}, config.store.figure and not drawn)


def _job(work: SweepWork, swept: list[str], module_folders: list[str], force: bool, composed: DictConfig) -> None:
    allow_imports_from(module_folders)
    hydra = HydraConfig.get()
    config = as_batch_job(to_config(composed))
    folder = Path(hydra.runtime.output_dir)
    try:
        with forcing(force), under_way(folder):
            work.run(config, typed_keys(hydra.overrides.task), swept, folder)
    except Exception as error:
        details = "" if isinstance(error, LemdaError) else traceback.format_exc()
        with forcing(force), suppress(LemdaError):
            write_file(folder / _FAILED, f"{cause(error)}\n{details}{FAILURE}\n")
        raise LemdaError(cause(error)) from None


def _has_ended(folder: Path) -> bool:
    return (folder / _DONE).exists() or (folder / _FAILED).exists()


@contextmanager
def _watching(folders: list[Path], progress: Callable[[float], None]) -> Iterator[None]:
    """Count finished jobs by their files, which works for any launcher and across machines."""
    stop = threading.Event()

    def watch() -> None:
        waiting = folders
        last = False
        while not last:
            last = stop.wait(0.3)
            waiting = [each for each in waiting if not _has_ended(each)]
            progress(1 - len(waiting) / len(folders))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()


def job_lines(composer: Composer, whole: DictConfig) -> list[tuple[str, ...]]:
    """The words of each job."""
    if not whole.hydra.sweeper._target_.endswith("BasicSweeper"):
        raise LemdaError("hydra/sweeper must be basic: lemda checks every job before it starts the first.")
    named = [f"{key}={values}" for key, values in (whole.hydra.sweeper.params or {}).items()]
    typed: list[str] = OmegaConf.to_container(whole.hydra.overrides.task)  # type: ignore[assignment]
    lines = composer.combinations([*named, *typed])
    if not lines:
        raise LemdaError("The sweep has no jobs. Check its ranges: range(3) is 0, 1, 2.")
    return lines


def checked_jobs(composer: Composer, whole: DictConfig, work: SweepWork) -> tuple[list[Job], list[str]]:
    """The jobs, and the keys in which they differ."""
    lines = job_lines(composer, whole)
    values = [typed_keys(words) for words in lines]
    swept = [key for key in values[0] if len({job_keys[key] for job_keys in values}) > 1]
    jobs = []
    notes = []
    for number, (words, job_keys) in enumerate(zip(lines, values)):
        try:
            jobs.append(composer.sweep_job(whole, words, number))
            with granted_memory(job_memory(whole.hydra.launcher)):
                notes += work.check(replace(jobs[-1], config=as_batch_job(jobs[-1].config)))
        except LemdaError as error:
            shown = " ".join(f"{key}={job_keys[key]}" for key in swept)
            raise LemdaError(f"Nothing was run. In the job {shown or 0}: {error}") from None
    display.warn(notes)
    return jobs, swept


def _report_folder(jobs: list[Job]) -> Path:
    """hydra.sweep.dir. If that differs between jobs, the folder that holds them, unless it is the current one."""
    parents = {job.parent.absolute() for job in jobs}
    common = Path(os.path.commonpath(parents))
    if len(parents) == 1 or Path.cwd().is_relative_to(common):
        return jobs[0].parent
    return common if jobs[0].parent.is_absolute() else Path(os.path.relpath(common))


def sweep(composer: Composer, whole: DictConfig, work: SweepWork) -> int:
    jobs, swept = checked_jobs(composer, whole, work)
    from lemda_cli.cli.report import report
    from lemda_cli.experiment.folder import check_folder
    from lemda_cli.results.collection import MANIFEST_NAME, label, write_manifest

    folder = writable_folder(_report_folder(jobs), "hydra.sweep.dir=DIR")
    names = [os.path.relpath(job.folder, folder) for job in jobs]
    if len(set(names)) < len(names):
        raise LemdaError("hydra.sweep.subdir gives two jobs the same folder. Put ${hydra.job.num} in it.")
    for job in jobs:
        check_folder(job.folder, [], "hydra.sweep.dir=DIR", has_map=False)
    for path in (folder / MANIFEST_NAME, folder / "multirun.yaml", *(job.folder / _FAILED for job in jobs)):
        claim(path, "folder with hydra.sweep.dir=DIR")
    values = [{key: job.typed[key] for key in swept} for job in jobs]
    write_manifest(folder, swept, list(zip(names, [work.key(as_batch_job(job.config)) for job in jobs], values)))
    write_file(folder / "multirun.yaml", OmegaConf.to_yaml(whole))
    for name in names:
        for marker in (_DONE, _FAILED):
            with suppress(OSError):
                (folder / name / marker).unlink()
    whole.hydra.sweep.dir = str(folder).replace("${", "\\${")  # for the launcher's own files
    if (workers := whole.hydra.launcher.get("n_jobs")) is not None:
        workers = workers if workers > 0 else max(cores() + 1 + workers, 1)  # −1 is every core, as in joblib
        whole.hydra.launcher.update(pool_options(min(workers, len(jobs))))

    display.say(f"Running {len(jobs)} jobs in {folder}")
    folders = [folder / name for name in names]
    with (
        display.progress() as stages,
        own_pool(),
        _watching(folders, stages("Jobs")),
        launching(
            composer, whole, jobs, partial(_job, work.for_workers(), swept, composer.module_folders, is_forced())
        ) as launch,
    ):
        lost = despite_kills(folders, launch, lambda n: _has_ended(folders[n]))
    failures = []
    for n, (name, swept_values) in enumerate(zip(names, values)):
        if (folder / name / _FAILED).is_file() or not (folder / name / _DONE).is_file():
            note = folder / name / _FAILED
            why = note.read_text(encoding="utf-8").splitlines()[0] if note.is_file() else lost[n]
            failures.append(f"Job {name} ({label(swept_values)}) failed. {why}")
    if len(failures) < len(jobs):
        report(folder, list_missing=False)
    for failure in failures:
        display.fail(failure)
    return 1 if failures else 0
