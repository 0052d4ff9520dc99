"""Hydra's part of running: its callbacks, its logging, the .hydra folder and its launchers."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import run_job
from hydra.types import HydraContext
from hydra.utils import instantiate
from omegaconf import DictConfig

from lemda_cli.experiment.config.compose import Composer, Job, restoring_hydra_config
from lemda_cli.experiment.saved_config import guarding, until_results
from lemda_cli.experiment.slurm import cancelling, waiting_for_every_job


class _Callbacks:
    """Passes each event to the callbacks of hydra.callbacks. Hydra keeps its own class for this private."""

    def __init__(self, whole: DictConfig) -> None:
        self.callbacks = [instantiate(each) for each in whole.hydra.callbacks.values()]

    def __getattr__(self, event: str) -> Callable[..., None]:
        if not event.startswith("on_"):
            raise AttributeError(event)
        return partial(self._notify, event)

    def _notify(self, event: str, **arguments: Any) -> None:
        for callback in self.callbacks[:: -1 if event.endswith("_end") else 1]:
            try:
                getattr(callback, event)(**arguments)
            except Exception as error:
                warnings.warn(f"Callback {type(callback).__name__}.{event} raised {error!r}", stacklevel=1)


def _context(composer: Composer, whole: DictConfig) -> HydraContext:
    return HydraContext(composer.loader, _Callbacks(whole))  # type: ignore[arg-type]


def making_results() -> AbstractContextManager[None]:
    """Within a job: its config replaces the folder's earlier one only when this block has written the results."""
    hydra = HydraConfig.get()
    return until_results(Path(hydra.runtime.output_dir), hydra.output_subdir)


def run_single(composer: Composer, whole: DictConfig, folder: Path, task: Callable[[], Any]) -> None:
    context = _context(composer, whole)
    context.callbacks.on_run_start(config=whole, config_name=composer.name)
    with guarding([folder], whole.hydra.output_subdir):
        outcome = run_job(lambda _: task(), whole, "hydra.run.dir", None, context)
    context.callbacks.on_run_end(config=whole, config_name=composer.name, job_return=outcome)
    if isinstance(outcome._return_value, Exception):  # the public property would print a line of its own
        raise outcome._return_value


@contextmanager
def launching(
    composer: Composer, whole: DictConfig, jobs: Sequence[Job], task: Callable[[DictConfig], Any]
) -> Iterator[Callable[[list[int]], None]]:
    """Gives a function that launches some of a sweep's jobs, by number."""
    context = _context(composer, whole)
    context.callbacks.on_multirun_start(config=whole, config_name=composer.name)
    launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=task, config=whole)
    most = max(whole.hydra.sweeper.get("max_batch_size") or 0, 0) or len(jobs)

    def launch(numbers: list[int]) -> None:
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):  # a launcher numbers jobs in a row
            row = [number for _, number in run]
            for first in range(0, len(row), most):
                launcher.launch([jobs[n].overrides for n in row[first : first + most]], initial_job_idx=row[first])

    with (
        restoring_hydra_config(),
        cancelling(whole.hydra.launcher),
        waiting_for_every_job(whole.hydra.launcher),
        guarding([job.folder for job in jobs], whole.hydra.output_subdir),
    ):
        yield launch
    context.callbacks.on_multirun_end(config=whole, config_name=composer.name)
