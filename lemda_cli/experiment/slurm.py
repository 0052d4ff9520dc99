"""What a sweep must know of submitit's launchers: the memory granted, and how to await jobs or call them back."""

import re
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from omegaconf import DictConfig


def _is_slurm(launcher: DictConfig) -> bool:
    return str(launcher.get("_target_")).endswith("SlurmLauncher")


def job_memory(launcher: DictConfig) -> float | None:
    """In bytes; None where jobs run on this machine."""
    return launcher.mem_gb * 2.0**30 if _is_slurm(launcher) and launcher.get("mem_gb") else None


@contextmanager
def waiting_for_every_job(launcher: DictConfig) -> Iterator[None]:
    """The launcher raises at the first lost job while the others run on, and hands out none to wait for."""
    if "submitit" not in str(launcher.get("_target_")):
        yield
        return
    import submitit

    usual = submitit.AutoExecutor

    class Waiting(submitit.AutoExecutor):
        def map_array(self, *arguments: Any) -> Any:  # type: ignore[override]
            jobs = super().map_array(*arguments)
            for job in jobs:
                job.wait()
            return jobs

    submitit.AutoExecutor = Waiting  # type: ignore[misc]
    try:
        yield
    finally:
        submitit.AutoExecutor = usual  # type: ignore[misc]


@contextmanager
def cancelling(launcher: DictConfig) -> Iterator[None]:
    """Ctrl-C cancels the arrays submitted meanwhile. The launcher tells their ids only by the folders that it makes."""
    if not _is_slurm(launcher):
        yield
        return
    parent = Path(str(launcher.submitit_folder).partition("%")[0])

    def arrays() -> set[str]:
        return {found[1] for path in parent.glob("*") if (found := re.match(r"(\d+)(_|$)", path.name))}

    earlier = arrays()
    try:
        yield
    except KeyboardInterrupt:
        if ids := sorted(arrays() - earlier):
            with suppress(OSError):
                subprocess.run(["scancel", *ids], check=False)
        raise
