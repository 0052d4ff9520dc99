"""Joining the legs of a dense record."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lemda_cli.earth import legs
from lemda_cli.earth.projection import Plane
from lemda_cli.readers import ReadOptions, read_fixes


@pytest.mark.parametrize(("few", "many", "step"), [(5000, 9000, 300), (10, 9000, 1500), (10, 20, 7200)])
def test_a_dense_record_is_joined_within_limits_and_keeps_its_displacement(tmp_path, monkeypatch, few, many, step):
    monkeypatch.setattr(legs, "_JOINING", ((few, 1500.0), (many, 7200.0)))
    time = np.arange(0, 10 * 86400 + 1, 300)
    x = 0.1 * time + 500 * np.sin(time / 7000)
    (tmp_path / "dense.csv").write_text("id,time_s,x_m,y_m\n" + "".join(f"a,{t},{own},0\n" for t, own in zip(time, x)))
    fixes = read_fixes(tmp_path / "dense.csv", ReadOptions())
    joined = legs.legs_of(fixes, Plane(None), fixes.time.min())
    assert joined.step == step
    assert_allclose(joined.velocity @ joined.duration, x[-1])
