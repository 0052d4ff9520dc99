"""Compiling kernels, and keeping their machine code apart for each version of their source.

Numba notices a change in a kernel's own file only, and would run old code for the kernels that call it.
"""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from lemda_cli.util.versions import PACKAGE, code_digest

SOURCES = (
    *("util/compiled.py", "flow/trig.py", "tracks/pairs.py", "particles", "filters/eulerian/binning.py"),
    *("filters/gridless/contacts.py", "filters/ensemble/serial.py", "util/lanes.py", "util/sines.py"),
    *("gp/kernels/pairs.py", "gp/kernels/sums.py", "gp/kernels/waves.py"),
)

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def folder() -> str:
    """The first usable of the user's choice, the package's own and the user's cache; else none is kept."""
    from platformdirs import user_cache_path

    chosen = [os.environ.get("NUMBA_CACHE_DIR"), PACKAGE / "__pycache__", os.environ.get("LEMDA_CACHE_DIR")]
    for parent in filter(None, [*chosen, user_cache_path("lemda")]):
        candidate = Path(parent) / f"lemda-kernels-{code_digest(*SOURCES)}"
        with suppress(OSError):
            candidate.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=candidate):
                return str(candidate)
    return ""


@cache
def _compile_timer() -> Any:
    events: Any = import_module("numba.core.event")
    timer = events.TimingListener()
    events.register("numba:compiler_lock", timer)
    return timer


def working_clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded, which a process does only once."""
    is_timed = _compile_timer.cache_info().currsize and _compile_timer().done
    return time.perf_counter() - (_compile_timer().duration if is_timed else 0.0)


def compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator that compiles with these options of numba's."""

    def decorate(function: Function) -> Function:
        numba: Any = import_module("numba")
        _compile_timer()
        settings = numba.config
        theirs = settings.CACHE_DIR  # it is read here, and the user's own code keeps theirs
        settings.CACHE_DIR = folder()
        try:
            return numba.njit(cache=bool(folder()), error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        finally:
            settings.CACHE_DIR = theirs

    return decorate


def subroutine_compiler(**options: Any) -> Callable[[Function], Function]:
    """For functions that only kernels call. They get no entry from Python, and so compile sooner."""

    def decorate(function: Function) -> Function:
        extending: Any = import_module("numba.extending")
        return extending.register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)(function)

    return decorate
