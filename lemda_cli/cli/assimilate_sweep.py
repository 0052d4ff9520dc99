"""`lemda assimilate -m`: the same tracks under several settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from lemda_cli.cli import display
from lemda_cli.cli.assimilating import (
    ignored_keys,
    prepare,
    read_all,
    set_modal_keys,
    show_reading,
    sources_of,
    write_files,
)
from lemda_cli.cli.sweep import SweepWork, checked_jobs, job_lines, sweep
from lemda_cli.earth.estimator import Estimator
from lemda_cli.experiment.config.compose import Composer, Job
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.fingerprints import files_key
from lemda_cli.experiment.launch import making_results
from lemda_cli.util.compiled import working_clock
from lemda_cli.util.errors import Remark, require
from lemda_cli.util.resources import keep_freed_memory


def _is_local(config: Config) -> bool:
    return isinstance(config.choices["da"].part, Estimator)


@dataclass
class Assimilations(SweepWork):
    paths: Sequence[Path]
    defaults: Config
    has_filters: bool  # in some job
    read: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # while checking, by the keys that say how

    def check(self, job: Job) -> list[str]:
        from lemda_cli.experiment.folder import check_folder

        config = job.config
        config.check()
        keys = set_modal_keys(self.defaults, config, job.typed)
        notes = ignored_keys(job)
        for key in keys if _is_local(config) else ():
            is_for_others = self.has_filters and key != "da.smooth"
            require(is_for_others, f"{config.label('da')} cannot honour {key}. Leave it out, or use da=gridless.")
            notes.append(f"{key} has no effect with {config.label('da')}.")
        if not config.holdout.share:
            notes.append("With holdout.share=0 there are no held-out scores to compare.")
        reading = repr((config.tracks, config.velocities, config.coast))
        if reading not in self.read:
            given = read_all(self.paths, config)
            if self.read:
                notes.append(
                    "The jobs differ in what they read, so their scores may come from different held-out tracks."
                )
            else:
                show_reading(*given)
            self.read = {reading: given}
        check_folder(job.folder, sources_of(self.paths, config).files, "hydra.sweep.dir=DIR")
        return notes + prepare(*self.read[reading], config, keys).notes

    def key(self, config: Config) -> str:
        return files_key(config, sources_of(self.paths, config).files)

    def for_workers(self) -> "Assimilations":
        return replace(self, read={})

    def run(self, config: Config, typed: dict[str, str], swept: list[str], folder: Path) -> None:
        from lemda_cli.cli.report import write_run_files
        from lemda_cli.experiment.filtering import silent
        from lemda_cli.experiment.runner import finished
        from lemda_cli.results.store import read_results
        from lemda_cli.results.writing import write_results

        key = self.key(config)
        with making_results():
            if not (config.cache.enabled and finished(key, folder)):
                keep_freed_memory()
                run = prepare(*read_all(self.paths, config), config, set_modal_keys(self.defaults, config, typed))
                started = working_clock()
                contents = run.compute(sources_of(self.paths, config), silent)
                more = {"filter_seconds": working_clock() - started, **contents.more, "key": key}
                write_results(folder, contents._replace(more=more).write)
        results = read_results(folder)
        write_files(results, config.store.figure)
        write_run_files(results, {key: typed[key] for key in swept}, figure=False)


def sweep_tracks(composer: Composer, words: list[str], paths: Sequence[Path], only_check: bool) -> int:
    """As in a single run, a key that only the modal filters honour chooses the gridless one."""

    def jobs_of(whole: DictConfig) -> list[Job]:
        return [composer.sweep_job(whole, line, number) for number, line in enumerate(job_lines(composer, whole))]

    defaults = composer.defaults("assimilate")
    whole = composer.whole(words, sweep=True)
    jobs = jobs_of(whole)
    keys = [key for job in jobs if _is_local(job.config) for key in set_modal_keys(defaults, job.config, job.typed)]
    if keys and "da" not in jobs[0].typed and whole.hydra.runtime.choices.get("da") is not None:
        display.warn([Remark(f"{keys[0]} is for the filters on global modes, so this sweep uses da=gridless.")])
        whole = composer.whole([*words, "da=gridless"], sweep=True)
        jobs = jobs_of(whole)
    if whole.hydra.job.chdir:
        paths = [path.absolute() for path in paths]
    work = Assimilations(paths, defaults, not all(_is_local(job.config) for job in jobs))
    if only_check:
        checked_jobs(composer, whole, work)
        display.say(f"All {len(jobs)} jobs can run.")
        return 0
    return sweep(composer, whole, work)
