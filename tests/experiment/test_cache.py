import os
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from lemda_cli import read_results
from lemda_cli.experiment import fingerprints
from lemda_cli.experiment.cache import Cache
from lemda_cli.util import versions
from lemda_cli.util.compiled import SOURCES

RUN = "run particles.count=200 time.end=0.2 store.figure=false"


def test_filters_share_a_truth_and_an_identical_run_is_reused(lemda):
    assert "Simulating" in lemda(RUN).err
    other = lemda(f"{RUN} da=gridless observe.cloud_cover=0.2").err
    assert "Simulating" not in other and "Assimilating" in other
    assert "reused" in lemda(RUN).out
    assert "Simulating" in lemda(f"{RUN} particles.drag=2").err


def test_changed_code_never_gets_a_stale_result(lemda, monkeypatch):
    lemda(f"{RUN} hydra.run.dir=out")
    monkeypatch.setattr(versions, "code_digest", lambda *places: "edited")
    assert "Simulating" in lemda(f"{RUN} hydra.run.dir=out").err


def test_the_code_digest_sees_every_numerical_module(root):
    covered = {
        path
        for place in fingerprints._RESULTS
        for path in [*(versions.PACKAGE / place).rglob("*.py"), versions.PACKAGE / place]
    }
    for package in ("flow", "particles", "tracks", "filters"):
        assert set((versions.PACKAGE / package).rglob("*.py")) <= covered
    compiled = {
        path
        for path in versions.PACKAGE.rglob("*.py")
        if re.search(r"^@_?(kernel|inlined)", path.read_text(encoding="utf-8"), re.MULTILINE)
    }
    assert all(any(path.is_relative_to(versions.PACKAGE / place) for place in SOURCES) for path in compiled)


@pytest.mark.parametrize(
    "damage",
    [lambda content: content[:1000], lambda content: content[:5000] + b"xxxx" + content[5004:], lambda content: b""],
)
def test_damaged_entries_are_computed_again(lemda, damage):
    lemda(f"{RUN} hydra.run.dir=first")
    for path in Path("cache").rglob("*.lemda"):
        path.write_bytes(damage(path.read_bytes()))
    assert "Simulating" in lemda(f"{RUN} hydra.run.dir=second").err
    assert_array_equal(read_results("first").mean, read_results("second").mean)


def test_a_truth_that_is_not_kept_gives_the_same_numbers(lemda):
    Path("file").touch()
    for name, words in {
        "kept": "",
        "too_large": "cache.enabled=true cache.dir=tiny cache.limit_gb=0",
        "unwritable": "cache.dir=file/cache",
    }.items():
        lemda(f"{RUN} {words} hydra.run.dir={name}")
        assert_array_equal(read_results(name).mean, read_results("kept").mean)
    assert not list(Path("tiny").glob("truth/*.lemda"))


def test_two_users_of_one_entry_compute_it_once(tmp_path):
    calls = []
    together = threading.Barrier(2)

    def compute():
        calls.append(1)
        time.sleep(0.1)
        return b"content"

    def fetch(_):
        together.wait()
        return Cache(tmp_path).fetch("model", "key", compute)

    assert list(ThreadPoolExecutor(2).map(fetch, range(2))) == [b"content"] * 2
    assert len(calls) == 1


def test_the_oldest_entries_make_room(tmp_path):
    cache = Cache(tmp_path, limit=250)
    for age, key in enumerate("abc"):
        cache.fetch("results", key, lambda: bytes(100))
        os.utime(tmp_path / f"results/{key}.lemda", (age, age))
    assert sorted(path.stem for path in cache.files("results")) == ["b", "c"]


def test_the_cache_can_be_seen_and_cleared_without_touching_other_files(lemda):
    lemda(RUN)
    Path("cache/results/notes.txt").write_text("mine")
    assert " 1 " in lemda("cache").out
    lemda("cache --clear")
    assert [path.name for path in Path("cache").rglob("*") if path.is_file()] == ["notes.txt"]
