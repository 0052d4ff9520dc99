"""The multiscale filter's cells."""

import pytest
from numpy.testing import assert_allclose

from lemda_cli.filters.multiscale import filter as multiscale
from tests.support import case, scores


@pytest.mark.parametrize("words", ["", "observe.count=30", "da.membership=adaptive", "observe.cloud_cover=0.5"])
def test_cells_filtered_together_equal_cells_filtered_alone(monkeypatch, words):
    setup = case(
        f"experiment=lemda flow.kmax=5 flow.slope=1 particles.count=400 da.grid=4 da.cutoff=2 time.end=0.5 {words}"
    )
    together = scores(setup, snapshots=(0.3,))[1]
    monkeypatch.setattr(multiscale, "suits", lambda *given: False)
    alone = scores(setup, snapshots=(0.3,))[1]
    assert_allclose(together.mean, alone.mean, atol=0.01 * alone.mean.std())
    assert_allclose(together.variance, alone.variance, rtol=0.002)
    assert_allclose(together.spread[30], alone.spread[30], atol=0.002 * alone.spread[30].max())
