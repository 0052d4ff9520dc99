"""A verdict follows from the measured value."""

import pytest

from lemda_cli.results import claims
from lemda_cli.results.tables import Spread


@pytest.mark.parametrize(
    ("value", "verdicts"), [(0.7, (False, True, False)), (0.83, (True, False, True)), (0.9, (True, False, False))]
)
def test_bounds_and_values(value, verdicts):
    ours = Spread.of([value - 0.2, value + 0.2])
    found = claims._above("1", "", 0.8, ours), claims._below("1", "", 0.8, ours), claims._about("1", "", 0.8, ours, "")
    assert tuple(claim.holds for claim in found) == verdicts


def test_a_value_that_is_not_a_number_never_holds():
    assert not claims._below("1", "", 0.8, Spread.of([float("nan")])).holds


@pytest.mark.parametrize(("value", "holds"), [(0.3, False), (0.41, True), (0.9, True), (0.91, False)])
def test_one_run_holds_within_the_range_of_the_seeds(value, holds):
    assert claims._one_run("1", "", value, [0.4, 0.85, 0.9]).holds == holds
