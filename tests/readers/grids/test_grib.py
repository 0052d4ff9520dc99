"""GRIB files as weather and ocean centres write them."""

import numpy as np
import pytest

from tests.readers.grids.made_up import HOUR, START, at, read, refusal

eccodes = pytest.importorskip("eccodes")

GRID = {"Ni": 11, "Nj": 11, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
GRID |= {"latitudeOfFirstGridPointInDegrees": 60, "latitudeOfLastGridPointInDegrees": 50}
GRID |= {"longitudeOfFirstGridPointInDegrees": 0, "longitudeOfLastGridPointInDegrees": 10}
TEN_METRES = {"typeOfFirstFixedSurface": 103, "level": 10}
WIND = (0, 2, 2)  # discipline, category and number of the first of two parameters


def messages(vector, parameter=WIND, steps=(0, 6), keys=TEN_METRES, grid=GRID, **more):
    discipline, category, number = parameter
    return [
        (
            {"centre": 7, **grid, "dataDate": 20200101, "dataTime": 0, **more, "discipline": discipline}
            | {"parameterCategory": category, "parameterNumber": number + offset, **keys}
            | ({"stepRange": step} if isinstance(step, str) else {"step": step}),
            value,
        )
        for step in steps
        for offset, value in enumerate((vector.real, vector.imag))
    ]


def write(path, *lists):
    with path.open("wb") as file:
        for keys, value in (message for each in lists for message in each):
            message = eccodes.codes_grib_new_from_samples("GRIB2")
            for key, setting in keys.items():
                eccodes.codes_set(message, key, setting)
            eccodes.codes_set_values(message, np.full(121, float(value)))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def wind(file, when=4, **options):
    return pytest.approx(at(read(file, kind="wind", hours=(when, when), **options), hours=when)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("level_type", "level"), [(7, 0), (6, 0), (220, 0), (109, 2), (107, 320), (108, 3000), (102, 1829), (105, 60)]
)
def test_only_the_wind_near_the_surface_counts(tmp_path, level_type, level):
    aloft = messages(28 + 28j, keys={"typeOfFirstFixedSurface": level_type, "level": level})
    assert wind(write(tmp_path / "both", aloft, messages(5 + 2j))) == 5 + 2j
    assert "not at the surface" in refusal(write(tmp_path / "aloft", aloft), kind="wind")
    assert wind(tmp_path / "aloft", u="u", level=level) == 28 + 28j


def test_a_name_that_stands_for_several_levels_means_the_lowest(tmp_path):
    aloft = messages(28 + 28j, keys={"typeOfFirstFixedSurface": 7})
    path = write(tmp_path / "gfs", aloft, messages(6 + 3j, keys=TEN_METRES | {"level": 20}))
    assert wind(path) == 6 + 3j and wind(path, u="u") == 6 + 3j


def test_the_lowest_sigma_level_comes_after_ten_metres(tmp_path):
    keys = {"typeOfFirstFixedSurface": 104, "scaleFactorOfFirstFixedSurface": 3, "scaledValueOfFirstFixedSurface": 995}
    assert wind(write(tmp_path / "both", messages(7 + 0j, keys=keys), messages(5 + 2j))) == 5 + 2j
    assert wind(write(tmp_path / "alone", messages(7 + 0j, keys=keys))) == 7


@pytest.mark.parametrize("level_type", [1, 160])
def test_parameters_that_eccodes_cannot_name(tmp_path, level_type):
    keys = {"typeOfFirstFixedSurface": level_type, "level": 0}
    ice = messages(0.05 + 0j, (10, 2, 4), keys=keys)
    for expected, path in [
        (0.3 + 0.1j, write(tmp_path / "both", ice, messages(0.3 + 0.1j, (10, 1, 2), keys=keys))),
        (0.05, write(tmp_path / "ice", ice)),
    ]:
        np.testing.assert_allclose(at(read(path)), expected, atol=1e-6)


def test_a_wind_comes_from_its_direction_and_a_current_goes_to_it(tmp_path):
    high = messages(90 + 20j, (0, 2, 0), keys=TEN_METRES | {"level": 80})
    assert wind(write(tmp_path / "wind", high, messages(270 + 5j, (0, 2, 0)))) == 5
    path = write(tmp_path / "current", messages(270 + 0.5j, (10, 1, 0), keys={"typeOfFirstFixedSurface": 1}))
    np.testing.assert_allclose(at(read(path)), -0.5, atol=1e-6)


def test_members_are_counted_from_the_control_through_all_files(tmp_path):
    ensemble = {"productDefinitionTemplateNumber": 1}
    members = [
        messages(number + 1j, **ensemble, typeOfProcessedData=4 if number else 3, number=number) for number in range(3)
    ]
    for files in (write(tmp_path / "all", *members), [write(tmp_path / str(n), members[n]) for n in (2, 0, 1)]):
        assert "from 0 to 2" in refusal(files, kind="wind")
        assert [wind(files, member=number) for number in range(3)] == [1j, 1 + 1j, 2 + 1j]


def test_an_ensembles_spread_is_no_wind(tmp_path):
    derived = {"productDefinitionTemplateNumber": 2}
    spread = messages(1 + 1j, **derived, derivedForecast=4)
    assert wind(write(tmp_path / "mean", spread, messages(5 + 2j, **derived, derivedForecast=0))) == 5 + 2j


def test_a_newer_run_counts_only_at_its_own_steps(tmp_path):
    analysis = messages(1 + 0j, steps=[0], typeOfProcessedData=0)
    old = messages(1 + 0j, steps=range(3, 25, 3), typeOfProcessedData=1)
    path = write(tmp_path / "runs", analysis, old, messages(2 + 0j, steps=(0, 3, 6), dataTime=600))
    assert [wind(path, when) for when in (1, 9, 17.5)] == [1, 2, 1]
    assert read(path, kind="wind", hours=(0, 99)).time[-1] == START + 24 * HOUR


def test_a_mean_belongs_to_the_middle_of_its_steps(tmp_path):
    keys = {"typeOfFirstFixedSurface": 1, "stepType": "avg"}
    means = [messages(speed + 0j, (10, 1, 2), [steps], keys) for speed, steps in ((0.1, "0-6"), (0.7, "6-12"))]
    np.testing.assert_allclose(at(read(write(tmp_path / "means", *means)), hours=4), 0.2, atol=1e-6)


def test_mercator(tmp_path):
    grid = {"gridType": "mercator", "Ni": 11, "Nj": 11, "DiInMetres": 60e3, "DjInMetres": 60e3, "LaDInDegrees": 54}
    grid |= {"latitudeOfFirstGridPointInDegrees": 52, "longitudeOfFirstGridPointInDegrees": 1, "jScansPositively": 1}
    grid |= {"latitudeOfLastGridPointInDegrees": 57.3, "longitudeOfLastGridPointInDegrees": 10.2}
    assert wind(write(tmp_path / "mercator", messages(5 + 2j, grid=grid | {"orientationOfTheGrid": 0}))) == 5 + 2j


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = write(tmp_path / "cut", messages(5 + 2j))
    path.write_bytes(path.read_bytes()[:-50])
    assert "cut short" in refusal(path, kind="wind")
