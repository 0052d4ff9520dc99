"""Forecasts that may meet land. No ellipse describes those, so members are carried from the object's last fix.

The Gaussian forecast still knows the object's own recent motion, and each member gets that as a push.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lemda_cli.earth.locating.locator import Located, Locator
from lemda_cli.earth.paths.carry import carry
from lemda_cli.earth.paths.leeway import Push
from lemda_cli.earth.paths.spread import Perturbations
from lemda_cli.geo.land import Land
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array, Stream
from lemda_cli.util.constants import HOUR
from lemda_cli.util.limits import JUST_ON_LAND
from lemda_cli.util.parallel import Progress

_REACH = 3.5  # standard deviations, within which land counts
_NODES = 25  # of a forecast, at which that is tested and its own motion is found
_EXCURSION = 6 * HOUR  # of the flow's speed: a tide may carry an object so far between the times asked for
_MEMBERS = (100, 1000)  # of one object
_PATHS = 4000  # in all, where that allows
_MOST_OUTPUTS = 400


class DrawnPaths(NamedTuple):
    rows: Array  # of the times asked for
    place: Array  # (row, member)
    stranding: Array  # (member,) when, from the record's origin; NaN for one that stays afloat


class _Forecast(NamedTuple):
    rows: Array
    start: complex
    time: Array  # (node,) from the fix on
    own_motion: Array  # (node,) m/s


class _OwnMotion(Push):
    def __init__(self, forecasts: list[_Forecast], members: int) -> None:
        self._owner = np.arange(len(forecasts)).repeat(members)
        self._time = np.array([each.time for each in forecasts])
        self._velocity = np.array([each.own_motion for each in forecasts])
        self._passed = 0.0
        self._held = np.zeros(len(forecasts), complex)

    def renew(self, paths: Array, duration: float) -> None:
        leads = self._passed + abs(duration) * (np.arange(6) + 0.5) / 6
        self._passed += abs(duration)
        self._held = np.array(
            [np.interp(leads, np.abs(time - time[0]), own).mean() for time, own in zip(self._time, self._velocity)]
        )

    def __call__(self, paths: Array, here: Spans) -> Array:
        return self._held[self._owner[paths]]


def _forecasts(
    locator: Locator, land: Land, objects: Array, time: Array, found: Located, ahead: bool
) -> Iterator[_Forecast]:
    """Of each object that land is within reach of, after its last fix or before its first."""
    fixes, flow = locator.fixes, locator.flow
    plane = flow.record.plane
    owner = fixes.objects[fixes.track]
    for number in np.unique(objects):
        own = np.flatnonzero(owner == number)
        fix = own[fixes.time[own].argmax() if ahead else fixes.time[own].argmin()]
        origin = fixes.time[fix] - flow.record.origin
        lead = (time - origin) * (1 if ahead else -1)
        rows = np.flatnonzero((objects == number) & (lead > 1))
        if not len(rows):
            continue
        start = plane.place(fixes.position[[fix]])
        scale = plane.scale(start)[0]
        speed = flow.prior_at(origin).flow_speed
        reach = np.abs(found.place[rows] - start) + scale * (_REACH * found.deviation[rows] + _EXCURSION * speed)
        if np.isnan(land.nearest_shore(start, reach.max())).all():
            continue
        nodes = np.linspace(origin, time[rows[lead[rows].argmax()]], _NODES)
        path = locator(np.full(_NODES, number), nodes)
        reach = scale * _REACH * path.deviation
        is_near = np.abs(land.nearest_shore(path.place, reach.max()) - path.place) < reach
        start = land.in_water(start, JUST_ON_LAND * scale)[0]  # NaN in a river that the coast lacks
        if np.isfinite(start) and (
            is_near.any() or np.isfinite(land.first_contact(path.place[:-1], path.place[1:])).any()
        ):
            pieces = Spans.around(
                (path.place[1:] + path.place[:-1]) / 2, (nodes[1:] + nodes[:-1]) / 2, np.abs(np.diff(nodes))
            )
            own_motion = np.diff(path.place) / np.diff(nodes) / plane.scale(pieces.place) - flow.velocity(pieces)
            padded = np.pad(own_motion, 1, "edge")
            yield _Forecast(rows, start, nodes, (padded[1:] + padded[:-1]) / 2)


def ensembles(
    locator: Locator, land: Land, objects: Array, time: Array, found: Located, progress: Progress
) -> Iterator[DrawnPaths]:
    """For those of the rows, each an object and a time, whose Gaussian forecast in `found` comes near land."""
    for ahead in (True, False):
        forecasts = list(_forecasts(locator, land, objects, time, found, ahead))
        if not forecasts:
            continue
        members = int(np.clip(_PATHS // len(forecasts), *_MEMBERS))
        leads = [np.abs(time[each.rows] - each.time[0]) for each in forecasts]
        outputs = np.unique(np.concatenate([[0], *leads]))
        if len(outputs) > _MOST_OUTPUTS:
            outputs = np.linspace(0, outputs[-1], _MOST_OUTPUTS)
        member = np.tile(1 + np.arange(members), len(forecasts))
        spread = Perturbations(locator.flow, member, Stream.DRIFT.generator(0), own_motion_is_known=True)
        place = np.repeat([each.start for each in forecasts], members)
        start = np.repeat([each.time[0] for each in forecasts], members)
        push = _OwnMotion(forecasts, members)
        paths = carry(locator.flow, place, start, outputs * (1 if ahead else -1), spread, land, progress, push)
        stranding = np.where(paths.stranded, start + paths.end, np.nan)
        for n, (forecast, lead) in enumerate(zip(forecasts, leads)):
            own = slice(n * members, (n + 1) * members)
            nearest = np.rint(np.interp(lead, outputs, np.arange(len(outputs)))).astype(int)
            yield DrawnPaths(forecast.rows, paths.place[nearest, own], stranding[own])
