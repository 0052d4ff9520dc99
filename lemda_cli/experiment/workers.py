"""What a worker process of a sweep or a figure does with one job."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from lemda_cli.experiment.config.schema import Config
from lemda_cli.util.errors import LemdaError

_UNDER_WAY = ".under-way"


def as_batch_job(config: Config) -> Config:
    """Jobs run side by side, so each takes one thread, and keeps no tracks unless asked to."""
    store = replace(config.store, tracks=False) if config.store.tracks == "auto" else config.store
    return replace(config, threads=1 if config.threads == "auto" else config.threads, store=store)


@cache
def end_with_parent() -> None:
    """A pool's workers would otherwise outlive a killed sweep, and work on behind the user's back."""
    import multiprocessing

    if multiprocessing.current_process().name == "MainProcess":
        return
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def pool_options(workers: int) -> dict[str, int]:
    """For joblib, which would run a lone worker's jobs in this very process, so that a killed job ended them all."""
    return {"n_jobs": max(workers, 2), "pre_dispatch": 1 if workers == 1 else 2 * workers, "batch_size": 1}


@contextmanager
def own_pool() -> Iterator[None]:
    """joblib keeps its workers from call to call, each in the folder and environment that it started in."""
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor(reuse=True).shutdown(kill_workers=True)
    try:
        yield
    finally:
        get_reusable_executor(reuse=True).shutdown(kill_workers=True)


def cause(error: BaseException) -> str:
    return str(error) if isinstance(error, LemdaError) else f"{type(error).__name__}: {error}"


@contextmanager
def under_way(folder: Path) -> Iterator[None]:
    """Marks a job's folder. The mark stays only if the process is killed."""
    end_with_parent()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _UNDER_WAY).touch()
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / _UNDER_WAY).unlink()


def despite_kills(
    folders: Sequence[Path], launch: Callable[[list[int]], None], ended: Callable[[int], bool]
) -> dict[int, str]:
    """Launch the jobs with these folders, by number. Returns why some never ended.

    One killed worker takes its whole pool down. The jobs that were under way are then tried one at a time, which
    finds the culprit and gives it all the memory, and the rest are launched again.
    """
    lost: dict[int, str] = {}

    def attempt(numbers: list[int]) -> str:
        for n in numbers:
            with suppress(OSError):
                (folders[n] / _UNDER_WAY).unlink()
        try:
            launch(numbers)
        except Exception as error:
            return " ".join(cause(error).split())[:300]
        return ""

    while waiting := [n for n in range(len(folders)) if n not in lost and not ended(n)]:
        why = attempt(waiting)
        suspects = [n for n in waiting if why and not ended(n) and (folders[n] / _UNDER_WAY).exists()]
        for n in suspects:
            if attempt([n]) or not ended(n):
                lost[n] = "Its process was killed, perhaps for lack of memory. Make the job smaller."
        if not suspects:
            reason = f"The launcher stopped. {why}" if why else "The job left no results."
            lost |= {n: reason for n in waiting if not ended(n)}
    return lost


def run_quietly(config: Config, folder: Path) -> str | None:
    """Returns the cause if the job fails, so that the others go on."""
    from lemda_cli.experiment.runner import run

    try:
        with under_way(folder):
            run(config, folder)
    except Exception as error:
        return cause(error)
    return None
