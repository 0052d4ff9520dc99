"""An experiment before its drifters move: the currents, the times of the fixes, and the releases."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.experiment.network.choices import USUAL_COUNT, Drifters, Gridded
from lemda_cli.experiment.network.currents import Currents, read_currents
from lemda_cli.experiment.network.releases import Releases, at_random, from_table, on_lattice, possible
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import require

_USUAL_WAIT = 0.25  # of the run, before advice is taken
_FEWEST_FRAMES = 3


@dataclass(frozen=True)
class Design:
    currents: Currents
    frames: Array  # seconds since 1970
    releases: Releases  # but for the advised ones
    advised: int = 0  # how many more go where the tracks up to `later` suggest
    later: float = 0.0  # seconds since 1970
    notes: tuple[str, ...] = ()


def _frame_days(end: float, intervals: list[float]) -> Array:
    days = np.cumsum([0, *intervals * (int(end / sum(intervals)) + 1)])
    days = days[days <= end * (1 + 1e-9)].clip(max=end)
    too_few = f"time.end={end:g} days leaves fewer than three fixes. Raise it, or lower observe.interval, also in days."
    require(len(days) >= _FEWEST_FRAMES, too_few)
    return days


def _later_frame(drifters: Drifters, days: Array) -> int:
    """That of the second half's release."""
    if drifters.later is None and not drifters.is_advised:
        return 0
    least = _FEWEST_FRAMES - 1 if drifters.is_advised else 0
    frame = int(np.abs(days - (_USUAL_WAIT * days[-1] if drifters.later is None else drifters.later)).argmin())
    frame = max(frame, least) if drifters.later is None else frame
    require(
        frame >= least, f"Advice needs three fixes of the first drifters. Set particles.later={days[least]:g} or more."
    )
    require(frame < len(days) - 1, "The later drifters would never move. Lower particles.later, or raise time.end.")
    return frame


def design(flow: Gridded, drifters: Drifters, end: float, intervals: list[float], seed: int) -> Design:
    """Everything that can be refused is refused here. Times are in days."""
    days = _frame_days(end, intervals)
    if drifters.has_table:
        table = from_table(drifters.release, drifters.count)
        currents = read_currents(flow, end, None if np.isnan(table.time).all() else float(table.time.min()))
        timed = Releases(table.names, table.position, np.nan_to_num(table.time, nan=currents.start))
        releases, notes = possible(timed, currents)
        return Design(currents, currents.start + DAY * days, releases, notes=tuple(notes))

    count = drifters.count or USUAL_COUNT
    require(count > 1 or not drifters.is_advised, "Advice needs a first drifter. Set particles.count=2 or more.")
    later = _later_frame(drifters, days)
    currents = read_currents(flow, end, None)
    frames = currents.start + DAY * days
    first = count - count // 2
    time = np.where(np.arange(count) < first, frames[0], frames[later])
    position = on_lattice(currents, time) if drifters.release == "lattice" else at_random(currents, time, seed)
    releases = Releases.numbered(position, time)
    if drifters.is_advised:
        return Design(currents, frames, releases[:first], count - first, frames[later])
    return Design(currents, frames, releases)
