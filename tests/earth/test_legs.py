"""Legs follow each track's own sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lemda_cli.earth import legs as linking
from lemda_cli.earth.legs import legs_of
from lemda_cli.geo.plane import Plane
from lemda_cli.readers import Fixes, ReadOptions, read_fixes


@pytest.mark.parametrize(("few", "many", "step"), [(5000, 9000, 300), (10, 9000, 1500), (10, 20, 7200)])
def test_a_dense_record_is_joined_within_limits_and_keeps_its_displacement(tmp_path, monkeypatch, few, many, step):
    monkeypatch.setattr(linking, "_JOINING", ((few, 1500.0), (many, 7200.0)))
    time = np.arange(0, 10 * 86400 + 1, 300)
    x = 0.1 * time + 500 * np.sin(time / 7000)
    (tmp_path / "dense.csv").write_text("id,time_s,x_m,y_m\n" + "".join(f"a,{t},{own},0\n" for t, own in zip(time, x)))
    fixes = read_fixes(tmp_path / "dense.csv", ReadOptions())
    joined = linking.legs_of(fixes, Plane(None), fixes.time.min())
    assert joined.step == step
    assert_allclose(joined.velocity @ joined.duration, x[-1])


HOUR = 3600.0
DAY = 24 * HOUR


def fixes_at(*times):
    """A track for each array of times, all going east at 0.1 m/s."""
    track = np.repeat(np.arange(len(times)), [len(each) for each in times])
    time = np.concatenate(times).astype(float)
    names = np.array([f"t{n}" for n in range(len(times))], object)
    return Fixes(track, names, time, np.c_[0.1 * time, 1e3 * track], "planar")


def time_in_legs(fixes):
    found = linking.legs_of(fixes, Plane(None), 0.0)
    return np.bincount(found.track, found.duration, len(fixes.names))


DENSE = np.arange(0, 5 * DAY + 1, 300)
SLOW = np.arange(0, 5 * DAY + 1, 6 * HOUR)
BURSTS = (SLOW[:, None] + 30 * np.arange(20)).ravel()
SLOWS_DOWN = np.r_[DENSE, 5 * DAY + SLOW[1:9]]


@pytest.mark.parametrize(
    "times",
    [
        [DENSE] * 3 + [SLOW] * 12,
        [DENSE] * 12 + [SLOW] * 3,
        [DENSE] * 6 + [SLOW + 90 * DAY] * 6,
        [BURSTS] * 6,
        [SLOWS_DOWN] * 6,
        [DENSE] * 8 + [SLOW[:2]],
    ],
    ids=["few dense", "few slow", "a later campaign", "bursts", "a change of rate", "one slow leg"],
)
def test_every_track_is_covered_by_legs_whatever_the_others_do(times):
    assert_allclose(time_in_legs(fixes_at(*times)), [np.ptp(each) for each in times], rtol=0.02)


def test_an_outage_is_no_leg():
    broken = np.r_[SLOW, SLOW + 20 * DAY]
    assert_allclose(time_in_legs(fixes_at(broken, SLOW, SLOW)), [10 * DAY, 5 * DAY, 5 * DAY])


@given(st.lists(st.lists(st.sampled_from([1, 60, 600, 21600, 4e6]), min_size=1, max_size=40), min_size=1, max_size=6))
def test_the_summary_accounts_for_every_fix(steps):
    fixes = fixes_at(*(np.cumsum([0, *each]) for each in steps))
    rows = [text for label, text in linking.account(fixes) if label != "no leg"]
    assert sum(int(text.split()[0].rstrip(":").replace(",", "")) for text in rows) == len(fixes.time)


def test_a_leg_lies_where_a_turning_flow_has_its_velocity():
    """In solid rotation the mean velocity along a path is the velocity at its mean place."""
    time = np.array([0, 5, 11, 17, 22, 28.0]) * 3600
    at = 20e3 * np.exp(3e-5j * time)
    fixes = Fixes(np.zeros(6, int), np.array(["a"], object), time, np.c_[at.real, at.imag], "planar")
    legs = legs_of(fixes, Plane(None), 0.0)
    of_chords = np.abs(3e-5j * (at[1:] + at[:-1]) / 2 - legs.velocity)
    assert (np.abs(3e-5j * legs.place - legs.velocity) < [0.4, 0.15, 0.15, 0.15, 0.4] * of_chords).all()
