from pathlib import Path

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lemda_cli.experiment.network.choices import Drifters, Gridded
from lemda_cli.experiment.network.design import design
from lemda_cli.experiment.network.drifting import as_fixes, drift, observe
from lemda_cli.util.constants import DAY
from tests.experiment.network.currents import write_currents

EARTH = pyproj.Geod(ellps="WGS84")


def planned(box=(178, -178, -2, 2), days=4, seed=0, **keys):
    return design(Gridded(file="sea.nc", box=list(box)), Drifters(**keys), days, [0.5], seed)


def paths_of(plan):
    return drift(plan.currents, plan.releases, plan.frames, 0.05 * DAY)


def test_a_quickening_current_carries_drifters_along_their_meridians():
    write_currents("sea.nc", lambda lon, lat, day: 0.1j * day, lat=(55, 65))
    paths = paths_of(planned((178, 182, 58, 60), count=5))
    azimuth, _, metres = EARTH.inv(*paths.position[:, 0].T, *paths.position[:, -1].T)
    assert_allclose(metres, 0.1 * DAY * 4**2 / 2, rtol=1e-6)
    assert_allclose(azimuth, 0, atol=1e-6)


def test_a_steady_file_carries_drifters_across_the_date_line_from_their_own_times():
    write_currents("sea.nc", lambda lon, lat, day: 0.5, days=[0])
    Path("table.csv").write_text("id,time,lon,lat\na,2030-01-01,179.5,0\nb,2030-01-02T03:00,179.5,0")
    paths = paths_of(planned(release="table.csv"))
    assert (paths.position[:, -1, 0] < 0).all() and np.isnan(paths.position[1, :3]).all()
    assert_allclose(EARTH.inv(*paths.releases.position.T, *paths.position[:, -1].T)[2], [2 * DAY, 1.4375 * DAY])


def test_drifters_circle_a_vortex_in_its_period():
    turn = 2 * np.pi / (4 * DAY)
    write_currents("sea.nc", lambda lon, lat, day: 1j * turn * (111319.5 * (lon - 180) + 110574.3j * lat))
    paths = paths_of(planned((179.7, 180.3, -0.3, 0.3), count=4, release="lattice"))
    assert EARTH.inv(*paths.position[:, 0].T, *paths.position[:, 4].T)[2].min() > 40e3
    assert EARTH.inv(*paths.position[:, 0].T, *paths.position[:, -1].T)[2].max() < 10


def test_each_way_of_being_lost_is_told_apart():
    def velocity(lon, lat, day):
        return np.where(
            ((lon > 181.1) & (lat > 1)) | ((np.abs(lat) < 0.6) & (day == 2)), np.nan, 1.6 - 1.5 * (lat < -3)
        )

    write_currents("sea.nc", velocity, lon=(170, 184))
    rows = "beached,180,2\nleft,182,-2\ngap,178,0\nafloat,178,-4\ndry,182,3\nfar,171,0"
    Path("table.csv").write_text(f"id,lon,lat\n{rows}")
    plan = planned((178, 182, -4, 4), release="table.csv")
    paths = paths_of(plan)
    assert list(paths.fate) == list(paths.releases.names) == ["beached", "left", "gap", "afloat"]
    assert "(far)" in plan.notes[0] and "on land" in plan.notes[1] and "(dry)" in plan.notes[1]
    assert 181 < paths.last[0, 0] % 360 < 181.125
    assert list(np.bincount(as_fixes(paths.releases.names, plan.frames, paths.position).track)) == [2, 4, 3, 9]
    assert list(paths_of(planned((172, 173, 2, 3), count=1)).fate) == ["strayed"]


def test_a_larger_network_holds_the_smaller_one_with_its_errors():
    write_currents("sea.nc", lambda lon, lat, day: np.where(lon > 180, np.nan, 0.01j))
    few, many = (paths_of(planned(count=count, seed=3)) for count in (5, 400))
    assert_array_equal(observe(few, 200, 3), observe(many, 200, 3)[:5])
    assert (many.releases.position[:, 0] % 360).max() < 180.125
    assert np.mean(many.releases.position[:, 1] > 0) == pytest.approx(0.5, abs=0.07)
    errors = EARTH.inv(*many.position.reshape(-1, 2).T, *observe(many, 200, 3).reshape(-1, 2).T)[2]
    assert np.sqrt(np.mean(errors**2) / 2) == pytest.approx(200, rel=0.03)


def test_a_lattice_is_regular_and_keeps_to_the_sea():
    write_currents("sea.nc", lambda lon, lat, day: np.where(lon > 184, np.nan, 0.1))
    position = planned(count=16, release="lattice").releases.position
    assert_allclose(np.unique(position[:, 0]), [-179.5, -178.5, 178.5, 179.5])
    assert_allclose(np.unique(position[:, 1]), [-1.5, -0.5, 0.5, 1.5], atol=1e-3)
    for count in (1, 2, 7, 30):
        position = planned((182, 188, -1, 1), count=count, release="lattice").releases.position
        assert len(np.unique(position, axis=0)) == count and (position[:, 0] % 360).max() < 184.125
