"""Memory, threads and the process's allocator."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from lemda_cli.util.errors import LemdaError

_USABLE = 0.8  # of the memory
_GRANTED: ContextVar[float | None] = ContextVar("granted", default=None)


def cores(threads: Any = "auto") -> int:
    if threads != "auto":
        return int(threads)
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = [os.environ.get(name, "") for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")]
    return min([allowed, *(int(limit) for limit in limits if limit.isdigit() and int(limit))])


@contextmanager
def granted_memory(size: float | None) -> Iterator[None]:
    """Check needs against the bytes that a cluster's job is granted, and not against this machine."""
    token = _GRANTED.set(size)
    try:
        yield
    finally:
        _GRANTED.reset(token)


def machine_memory() -> float:
    """Bytes, within a container's limit if there is one."""
    if granted := _GRANTED.get():
        return granted
    import psutil

    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return float(total)


def usable_memory() -> float:
    return _USABLE * machine_memory()


def readable_size(size: float) -> str:
    return f"{size / 1e6:.0f} MB" if size < 1e9 else f"{size / 1e9:,.1f} GB"


def check_memory(needs: dict[str, float]) -> None:
    """`needs` maps a remedy to the bytes that it would relieve."""
    total = sum(needs.values())
    if total > usable_memory():
        holder = "hydra.launcher.mem_gb grants" if _GRANTED.get() else "the machine has"
        raise LemdaError(
            f"This run needs {readable_size(total)} of memory or more, and {holder} {readable_size(machine_memory())}, "
            f"of which it may use {_USABLE:.0%}. {max(needs, key=needs.__getitem__)}"
        )


def keep_freed_memory() -> None:
    """A filter frees and allocates the same matrices at every step. By default glibc hands each back to the
    system, and faulting it in again takes a quarter of the time. Worker processes read the variables."""
    settings = {"MALLOC_TRIM_THRESHOLD_": (-1, 128 << 20), "MALLOC_MMAP_THRESHOLD_": (-3, 32 << 20)}
    for name, (option, size) in settings.items():
        if sys.platform == "linux" and name not in os.environ:
            os.environ[name] = str(size)
            with suppress(OSError, AttributeError):
                ctypes.CDLL(None).mallopt(option, size)
