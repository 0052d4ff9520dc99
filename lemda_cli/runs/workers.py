"""What a worker process of a sweep or a figure does with one job."""

import os
import threading
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

from lemda_cli.config.schema import Config
from lemda_cli.errors import LemdaError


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


def cause(error: BaseException) -> str:
    return str(error) if isinstance(error, LemdaError) else f"{type(error).__name__}: {error}"


def run_quietly(config: Config, folder: Path) -> str | None:
    """Returns the cause if the job fails, so that the others go on."""
    from lemda_cli.runs.runner import run

    end_with_parent()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        run(config, folder)
    except Exception as error:
        return cause(error)
    return None
