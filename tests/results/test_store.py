import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
import yaml
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, read_results

TINY = "run experiment=lagrangian flow.kmax=1 particles.count=3 time.end=0.3 observe.interval=0.1 store.figure=false"


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_the_file_follows_the_documented_layout_and_opens_in_xarray(lemda, engine):
    lemda("run time.end=0.1 store.figure=false hydra.run.dir=out")
    with xr.open_datatree("out/results.h5", engine=engine) as tree:
        assert yaml.safe_load(tree.attrs["config"])["particles"]["count"] == 2000
        assert tree["posterior/mean"].sizes == tree["truth/amplitude"].sizes == {"time": 11, "mode": 40, "part": 2}
        assert tree["tracks/position"].sizes == {"fix": 22000, "component": 2}
        assert tree["scores/rmse"].time[-1] == 0.1
        for variable in (each for node in tree.subtree for each in node.variables.values()):
            assert variable.attrs["description"]
            assert not any("phony" in axis for axis in variable.dims)


def test_the_stored_snapshots_follow_from_the_stored_amplitudes(lemda):
    lemda(f"{TINY} hydra.run.dir=out")
    results = read_results("out")
    point = np.array([results["snapshots/x"][3], results["snapshots/y"][7]])
    waves = results.mean[-1] * np.exp(1j * results["wavenumber"] @ point)
    assert_allclose(results["snapshots/velocity"][-1, 3, 7], 2 * (waves @ results.modes.eigenvector).real, rtol=1e-5)


def test_a_file_of_format_1_opens_whole(lemda, root, tmp_path):
    """Never regenerate this fixture: it stands for the files that users have stored."""
    shutil.copy(root / "tests/data/format-1.h5", "results.h5")
    results = read_results(".", verify=True)
    assert results.attributes["format_version"] == 1
    assert results.mean.shape == results.truth.shape == results.variance.shape == (4, 4)
    assert results.summary["rmse"] == pytest.approx(np.mean(results["scores/rmse"][2:]))
    assert [len(frame.ids) for frame in results.tracks()] == [3] * 4
    lemda("report .")
    lemda("export . tracks.csv")
    assert len((tmp_path / "tracks.csv").read_text().splitlines()) == 13


def test_a_newer_format_asks_for_an_upgrade(lemda, root):
    shutil.copy(root / "tests/data/format-1.h5", "results.h5")
    with h5py.File("results.h5", "r+") as file:
        file.attrs["format_version"] = 99
    assert "Upgrade lemda" in lemda("report .", ok=False).err


@pytest.mark.parametrize("keep", [0, 100, 20_000])
def test_a_truncated_file_is_called_damaged(root, tmp_path, keep):
    (tmp_path / "results.h5").write_bytes((root / "tests/data/format-1.h5").read_bytes()[:keep])
    with pytest.raises(LemdaError, match="damaged"):
        read_results(tmp_path)
