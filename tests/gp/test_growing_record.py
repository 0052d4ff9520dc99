"""Nothing jumps where a growing record becomes a basin."""

import numpy as np
import pandas as pd
import pytest

from lemda_cli.gp.default_prior import first_guess
from lemda_cli.gp.observations import Legs, Spans
from tests.support import quick_flow

DAY = 86400.0
START = pd.Timestamp("2021-01-01")
RNG = np.random.default_rng(0)
WAVENUMBER = RNG.normal(size=(40, 2)) @ [1, 1j] / 120e3
FREQUENCY = RNG.normal(size=40) / (8 * DAY) * (np.arange(40) >= 12)  # the first stand still
PHASE = RNG.uniform(0, 2 * np.pi, 40)


def velocity(place, seconds):
    phase = (place[:, None] * WAVENUMBER.conj()).real + np.reshape(seconds, (-1, 1)) * FREQUENCY + PHASE
    return np.cos(phase) @ (0.012j * WAVENUMBER / np.abs(WAVENUMBER))


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def table(place, seconds):
    return pd.DataFrame({"time": START + pd.to_timedelta(seconds, "s"), "x_m": place.real, "y_m": place.imag})


def drifters(count, radius, days):
    """Released evenly over a disc, from its middle outwards. Their daily fixes are 400 m off."""
    place = radius * np.sqrt((np.arange(count) + 0.5) / count) * np.exp(2.39996j * np.arange(count))
    rng = np.random.default_rng(2)
    fixes = []
    for day in range(days + 1):
        fixes.append(
            table(place + rng.normal(0, 400, (count, 2)) @ [1, 1j], np.full(count, day * DAY)).assign(
                id=np.arange(count)
            )
        )
        for hour in np.arange(0, 24, 3):
            now = day * DAY + 3600 * hour
            place = place + 10800 * velocity(place + 5400 * velocity(place, now), now + 5400)
    return pd.concat(fixes, ignore_index=True)


def past_sixty_days():
    later = drifters(16, 250e3, 62)
    return later[later.time <= START + pd.Timedelta(days=60)], later, 200e3, 55


def past_400_km():
    wider = drifters(60, 590e3, 12)
    return wider[wider.id < 52], wider, 400e3, 11


@pytest.mark.slow
@pytest.mark.parametrize("records", [past_sixty_days, past_400_km])
def test_the_estimate_stays_within_its_error_bar_and_is_as_good(records):
    before, after, radius, days = records()
    rng = np.random.default_rng(1)
    place = radius * np.sqrt(rng.random(300)) * np.exp(2j * np.pi * rng.random(300))
    seconds = rng.uniform(1, days, 300) * DAY
    flows = [quick_flow(each, rounds=60) for each in (before, after)]
    assert [flow._results.attributes["is_basin"] for flow in flows] == [0, 1]
    found = [flow.sample(table(place, seconds)) for flow in flows]
    errors = [each.u + 1j * each.v - velocity(place, seconds) for each in found]
    error = [rms(each) for each in errors]
    bar = [rms(each.u_std + 1j * each.v_std) for each in found]
    assert rms(errors[1] - errors[0]) < bar[0]
    assert error[1] == pytest.approx(error[0], rel=0.15)
    assert 0.8 < bar[1] / bar[0] < 1.7  # a basin's also count the error of its mean flow


def test_no_term_may_grow_wider_than_left_out_tracks_can_tell():
    """Its strength would be free, and a forecast would carry on the trend that it stands for."""
    place = np.tile(1.4e6 * np.exp(2j * np.pi * np.arange(9) / 9), 4)
    legs = Legs.of(Spans.around(place, np.arange(4).repeat(9) * DAY, DAY), velocity(place, 0.0), np.arange(36) % 9)
    sizes = [size.high for (_, name), size in first_guess(legs, [], 0.0).parameters().items() if name == "size"]
    assert sizes and max(sizes) <= 3000e3
