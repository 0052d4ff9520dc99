"""Whole commands beside those of the releases, which are taken from the git history."""

import os
import resource
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from benchmarks.tools import Row, duration, in_turns, timed

FIRST = "054b23b"
SECOND = "0695e63"
THIRD = "e4b1b01"
ROOT = Path(__file__).parent.parent
_ALIKE = 1.05  # times within this ratio cannot be told apart
_MAIN_JOB = "from benchmarks.tools import case; print(min(case('').seconds() for _ in range(3)))"


@contextmanager
def _checked_out(release: str, quick: bool) -> Iterator[Path | None]:
    """None in a quick run, since both versions must be compiled, and without the history."""
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True, check=False)
    if quick or archive.returncode:
        yield None
        return
    with TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def _python(source: Path, arguments: list[str], cold: bool = False, cores: int | None = None) -> str:
    """What it prints, in an empty folder with an empty cache."""
    with TemporaryDirectory() as scratch:
        settings = {"PYTHONPATH": str(source), "LEMDA_CACHE_DIR": mkdtemp(dir=scratch)}
        settings |= {"NUMBA_CACHE_DIR": mkdtemp(dir=scratch)} if cold else {}
        settings |= {"OMP_NUM_THREADS": str(cores)} if cores else {}
        command = [sys.executable, *arguments]
        return subprocess.check_output(
            command, cwd=scratch, env=os.environ | settings, stderr=subprocess.DEVNULL, text=True
        )


def _seconds(source: Path, words: str, cold: bool = False, cores: int | None = None) -> float:
    return timed(partial(_python, source, ["-m", "lemda_cli", *words.split()], cold, cores))


def _cpu_seconds(source: Path, words: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    _seconds(source, words)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _main_job_seconds(source: Path) -> float:
    return float(_python(source, ["-c", _MAIN_JOB], cores=1))


def _row(name: str, measure: Callable[[Path], float], old: Path, release: str, rounds: int, target: float) -> Row:
    ours, theirs = in_turns([partial(measure, source) for source in (ROOT, old)], rounds)
    shown = duration(ours), f"{duration(theirs)}, release {release}", f"{ours / theirs:.2f} x the time"
    return Row(name, *shown, f"{target:.3g} x", ours <= target * theirs)


def _run(experiment: str) -> str:
    return f"run experiment={experiment} cache.enabled=false"


def release(quick: bool) -> Iterator[Row]:
    main = _run("eulerian_collisions")
    workloads = [
        ("the first run after an install", partial(_seconds, words=main, cold=True), 1, 0.5),
        ("the whole command, warm", partial(_seconds, words=main), 5, 0.6),
        ("experiment=lemda, whole command, one core", partial(_seconds, words=_run("lemda"), cores=1), 1, 0.25),
    ]
    with _checked_out(FIRST, quick) as old:
        for name, measure, rounds, target in workloads if old else ():
            yield _row(name, measure, old, FIRST, rounds, target)


def second_release(quick: bool) -> Iterator[Row]:
    workloads = [
        ("experiment=ensemble, whole command, CPU time", partial(_cpu_seconds, words=_run("ensemble")), 2, 1 / 3)
    ]
    with _checked_out(SECOND, quick) as old:
        for name, measure, rounds, target in workloads if old else ():
            yield _row(name, measure, old, SECOND, rounds, target)


def third_release(quick: bool) -> Iterator[Row]:
    with _checked_out(THIRD, quick) as old, TemporaryDirectory() as name:
        if not old:
            return
        folder = Path(name)
        subprocess.run([sys.executable, ROOT / "docs/example_buoys.py"], cwd=folder, check=True, capture_output=True)
        (folder / "start.csv").write_text("".join((folder / "starts.csv").read_text().splitlines(True)[:2]))
        tutorial = f"assimilate {folder}/buoys wind.file={folder}/wind.nc"

        def drift(source: Path) -> float:
            return _seconds(source, f"drift {folder / source.name} {folder}/start.csv out.csv hours=100 members=1000")

        for source in (ROOT, old):  # these also compile
            _seconds(source, f"{tutorial} holdout.share=0 store.figure=false hydra.run.dir={folder / source.name}")
        workloads = [
            ("main job, simulation plus filter", _main_job_seconds, 2, _ALIKE),
            ("the whole command, warm", partial(_seconds, words=_run("eulerian_collisions")), 4, _ALIKE),
            ("the tutorial's map, two cores", partial(_seconds, words=tutorial), 2, 1 / 3),
            ("lemda drift, 1,000 members, 100 steps, two cores", drift, 2, 4 / 9),
        ]
        for title, measure, rounds, target in workloads:
            yield _row(title, measure, old, THIRD, rounds, target)


def figures(quick: bool) -> Iterator[Row]:
    """Those that the release has. It takes longer than all other workloads together."""
    with _checked_out(THIRD, quick) as old:
        if old:
            names = sorted(path.stem for path in old.glob("conf/figure/*.yaml"))
            measure = partial(_seconds, words=f"figure {' '.join(names)}")
            yield _row(f"{len(names)} figures from an empty cache", measure, old, THIRD, 1, 0.7)
