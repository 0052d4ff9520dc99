"""Whole commands beside those of the first release, which is taken from the git history."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from benchmarks.tools import Row, duration, in_turns, timed

RELEASE = "054b23b"
ROOT = Path(__file__).parent.parent


def _seconds(source: Path, scratch: str, words: str, cold: bool = False, cores: int | None = None) -> float:
    settings = {"PYTHONPATH": str(source)} | ({"NUMBA_CACHE_DIR": mkdtemp(dir=scratch)} if cold else {})
    settings |= {"OMP_NUM_THREADS": str(cores)} if cores else {}
    command = [sys.executable, "-m", "lemda_cli", "run", *words.split(), "cache.enabled=false"]
    return timed(
        partial(subprocess.run, command, cwd=scratch, env=os.environ | settings, check=True, capture_output=True)
    )


def release(quick: bool) -> Iterator[Row]:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if quick or archive.returncode:  # it compiles both versions, and needs the history
        return
    workloads = [
        ("the first run after an install", "experiment=eulerian_collisions", {"cold": True}, 1, 0.5),
        ("the whole command, warm", "experiment=eulerian_collisions", {}, 5, 0.6),
        ("experiment=lemda, whole command, one core", "experiment=lemda", {"cores": 1}, 1, 0.25),
    ]
    with TemporaryDirectory() as scratch, TemporaryDirectory() as old:
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        for name, words, options, rounds, target in workloads:
            both = [partial(_seconds, source, scratch, words, **options) for source in (ROOT, Path(old))]
            ours, theirs = in_turns(both, rounds)
            shown = duration(ours), f"{duration(theirs)}, release {RELEASE}", f"{ours / theirs:.2f} x the time"
            yield Row(name, *shown, f"{target:g} x", ours <= target * theirs)
