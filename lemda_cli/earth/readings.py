"""From measured currents to legs. Dense ones are averaged in bins, since neighbours repeat each other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lemda_cli.earth.legs import legs_of
from lemda_cli.geo.plane import Plane
from lemda_cli.gp.field import Record
from lemda_cli.gp.observations import Legs, Spans
from lemda_cli.readers.cleaning.moorings import swings_at_anchor
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.velocities.rows import Velocities
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import HOUR

_MOST_LEGS = 40_000  # beyond which bins grow
_FEWEST_CELLS = 300  # of a source: a long record is rather thinned in time
_FINEST = 50.0  # metres, and
_SLOTS = (600.0, 1800.0, HOUR, 2 * HOUR)  # seconds, of which a tide still has six
_SECTOR = 30.0  # degrees of heading, within which radials are averaged
_MOST_SOURCES = 12  # beyond which all of a kind share their noise


class Readings(NamedTuple):
    legs: Legs  # whose tracks are the instruments and the radars' cells, from 0
    sources: list[str]  # the name of each, whose number counts from 1

    def only(self, rows: Array) -> "Readings | None":
        return self._replace(legs=self.legs[rows]) if rows.any() else None


def _numbers(*keys: Array) -> Array:
    """Of each distinct combination, from 0."""
    number = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes, distinct = pd.factorize(key, sort=True)
        number = pd.factorize(number * len(distinct) + codes, sort=True)[0]
    return number


def _bins(instrument: Array, place: Array, time: Array, sector: Array, sources: int) -> tuple[Array, Array]:
    """Each reading's cell, and its bin of that cell and some time."""
    size = _FINEST
    for slot in _SLOTS:
        when = np.rint(time / slot)
        while True:
            cell = _numbers(instrument, sector, place.real // size, place.imag // size)
            bins = _numbers(cell, when)
            if bins.max() < _MOST_LEGS:
                return cell, bins
            if cell.max() < _FEWEST_CELLS * sources or size > np.ptp(np.abs(place - place[0])):
                break
            size *= max((bins.max() / _MOST_LEGS) ** 0.5, 1.1)
    return cell, bins


def readings_of(velocities: Velocities, plane: Plane, origin: float) -> Readings:
    """`origin` is in seconds since 1970, and the legs' times count from it."""
    rows = velocities.rows
    is_radial = rows.heading.notna().to_numpy()
    kind = np.where(is_radial, "radials", "vectors")
    instrument = _numbers(rows.id.to_numpy(), is_radial)
    source = instrument if instrument.max() < _MOST_SOURCES else _numbers(is_radial)
    names = rows.id.to_numpy() if source is instrument else kind
    place = plane.place(velocities.position)
    time = velocities.time - origin
    east = plane.east(place)
    heading = np.where(is_radial, 1j * np.exp(-1j * np.radians(rows.heading.to_numpy())) * east, 0)
    velocity = (rows.east.to_numpy() + 1j * rows.north.to_numpy()) * east
    sector = np.nan_to_num(rows.heading.to_numpy() % 360 // _SECTOR)

    moments = pd.DataFrame({"instrument": instrument, "time": time}).drop_duplicates().sort_values("time")
    by_instrument = moments.groupby("instrument").time
    interval = by_instrument.diff().groupby(moments.instrument).median().fillna(HOUR).clip(1, HOUR).to_numpy()
    duration = np.where(rows.duration > 0, rows.duration, interval[instrument])
    # One that is in one place at a time, as a mooring or a ship is, has one bias.
    is_alone = by_instrument.size().to_numpy() == np.bincount(instrument)
    for number, own in rows.groupby(instrument).indices.items():
        # A buoy swings with the current that it measures, so its places would turn a change in time into a gradient.
        if is_alone[number] and swings_at_anchor(place[own], time[own], np.abs(velocity[own])):
            place[own] = place[own].mean()
    cell, bins = _bins(instrument, place, time, sector, source.max() + 1)
    track = _numbers(instrument, np.where(is_alone[instrument] & ~is_radial, -1, cell))

    order = np.argsort(bins, kind="stable")
    first = np.flatnonzero(np.diff(bins[order], prepend=-1))
    count = np.bincount(bins)

    def mean(values: Array) -> Array:
        return np.add.reduceat(values[order], first) / count

    towards = mean(heading)
    legs = Legs.of(
        Spans(
            mean(place),
            np.minimum.reduceat((time - duration / 2)[order], first),
            np.maximum.reduceat((time + duration / 2)[order], first),
        ),
        mean(velocity),
        track[order[first]],
        pieces=count.astype(float),
        source=source[order[first]] + 1,
        heading=np.exp(1j * np.angle(towards)) * (towards != 0),
        stated_variance=mean(rows.error.to_numpy() ** 2) / count,
    )
    named = [str(name) for name in names[np.unique(source, return_index=True)[1]]]
    return Readings(legs[np.argsort(legs.time, kind="stable")], named)


def all_legs(fixes: Fixes, readings: Readings | None, plane: Plane, origin: float) -> Legs:
    """Those of the tracks and of the instruments, whose numbers follow the tracks'."""
    parts = [legs_of(fixes, plane, origin)] if len(fixes.time) else []
    parts += [replace(readings.legs, track=readings.legs.track + len(fixes.names))] if readings else []
    return Legs.together(parts)


def legs_in(record: Record, fixes: Fixes, readings: Readings | None) -> Legs:
    """All of them, with the record's covariates along each."""
    return record.covariates.with_means_along(all_legs(fixes, readings, record.plane, record.origin))
