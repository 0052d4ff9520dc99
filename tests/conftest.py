import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from lemda_cli.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def own_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("LEMDA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded to be limited

    with threadpool_limits(1):
        yield


@pytest.fixture
def lemda(capsys):
    """Run a command line in this process. Words after the first string are passed whole."""

    def call(line, *more, ok=True):
        outcome = Outcome(main([*line.split(), *map(str, more)]), *capsys.readouterr())
        assert (outcome.status == 0) == ok, outcome.err
        return outcome

    return call


@pytest.fixture
def spawn():
    """Start a command line in a process of its own."""

    def start(line, env=(), **options):
        command = [sys.executable, "-m", "lemda_cli", *line.split()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(command, env={**os.environ, **dict(env)}, **pipes, **options)

    return start


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent
