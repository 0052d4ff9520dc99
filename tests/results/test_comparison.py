import numpy as np
import pytest

from lemda_cli import LemdaError
from lemda_cli.results.comparison import Comparison
from lemda_cli.results.tables import Summary


def summary(**swept):
    rows = [{}]
    for key, values in (swept | {"seed": [0, 1]}).items():
        rows = [row | {key: value} for row in rows for value in values]
    return Summary.of([row | {"rmse": 0.5} for row in rows], list(swept))


def test_differences_pair_the_seeds_and_name_those_without_a_partner():
    old = np.array([0.40, 0.50, 0.60, 0.70])
    gain = np.array([0.004, 0.009, 0.014])
    rows = [{"da": "old", "seed": seed, "rmse": rmse} for seed, rmse in enumerate(old)]
    rows += [{"da": "new", "seed": seed, "rmse": old[seed] + gain[seed]} for seed in (2, 0, 1)]
    comparison = Comparison.of(Summary.of(rows, ["da", "seed"]), None, None, "old")
    assert comparison.tables()[1].rows == [["new", "3", "+0.0090 ± 0.0050"]]
    row = comparison.rows()[1]
    assert row["rmse_diff"] == pytest.approx(gain.mean())
    assert row["rmse_diff_se"] == pytest.approx(gain.std(ddof=1) / np.sqrt(3))
    assert comparison.unpaired() == ["The differences of da=new leave out seed 3, which it or its baseline lacks."]


@pytest.mark.parametrize(
    ("asked", "found"),
    [
        ((None, None, None), ("count", "da", None)),
        (("da", None, None), ("da", "count", None)),
        ((None, "count", None), ("da", "count", None)),
        (("count", "da.name", "b"), ("count", "da", ("da", "b"))),
        ((None, None, "2e1"), ("count", "da", ("count", "20"))),
    ],
)
def test_numbers_go_along_x_and_choices_make_the_lines(asked, found):
    comparison = Comparison.of(summary(da=["a", "b"], count=[20, 40]), *asked)
    assert (comparison.x, comparison.lines, comparison.baseline) == found and not comparison.is_heat_map


def test_two_keys_of_numbers_make_heat_maps_unless_axes_are_asked_for():
    numbers = summary(grid=[6, 9], count=[20, 40])
    assert Comparison.of(numbers, None, None, None).is_heat_map
    assert not Comparison.of(numbers, "count", None, None).is_heat_map


@pytest.mark.parametrize(("stored", "typed"), [(None, "null"), (True, "true"), ([1, 2], "[1,2]"), (0.01, "1e-2")])
def test_a_baseline_is_found_however_it_is_spelled(stored, typed):
    assert Comparison.of(summary(key=["other", stored]), None, None, typed).baseline == ("key", str(stored))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (("grid", None, None), "Choose da or count"),
        ((None, "seed", None), "seeds give the error bars"),
        (("da", "da", None), "both da"),
        ((None, None, "c"), r"of da \(a, b\), or of count \(20, 40\)"),
    ],
)
def test_a_slip_is_refused_with_what_the_sweep_offers(asked, message):
    with pytest.raises(LemdaError, match=message):
        Comparison.of(summary(da=["a", "b"], count=[20, 40]), *asked)
