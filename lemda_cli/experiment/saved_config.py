"""Keep a folder's .hydra true to its results. Hydra saves a job's config before the job, which may never finish."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lemda_cli.util.authorship import RESULTS_NAME

FILES = ("config.yaml", "hydra.yaml", "overrides.yaml")
_EARLIER = ".earlier"
_PENDING = ".pending"


def _mirror(source: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    for name in FILES:
        if (source / name).is_file():
            shutil.copyfile(source / name, target / name)
        else:
            (target / name).unlink(missing_ok=True)


def _forget(saved: Path) -> None:
    for name in (_EARLIER, _PENDING):
        shutil.rmtree(saved / name, ignore_errors=True)


@contextmanager
def guarding(folders: Iterable[Path], subfolder: str | None) -> Iterator[None]:
    """Around Hydra's jobs. A folder whose results they do not replace keeps the config that it had."""
    guarded = [folder.absolute() / subfolder for folder in folders if subfolder and (folder / RESULTS_NAME).is_file()]
    for saved in guarded:
        with suppress(OSError):
            _mirror(saved, saved / _EARLIER)
    try:
        yield
    finally:
        for saved in guarded:
            if (saved / _EARLIER).is_dir():
                with suppress(OSError):
                    _mirror(saved / _EARLIER, saved)
            _forget(saved)


@contextmanager
def until_results(folder: Path, subfolder: str | None) -> Iterator[None]:
    """Within a job, around the work that ends in its results. Even a kill then leaves the earlier config in place."""
    saved = folder / (subfolder or "")
    if not subfolder or not (saved / _EARLIER).is_dir():
        yield
        return
    _mirror(saved, saved / _PENDING)
    _mirror(saved / _EARLIER, saved)
    yield
    _mirror(saved / _PENDING, saved)
    _forget(saved)
