"""Fixed places for each cell's tracers, so that cells with different and changing members have states of one shape."""

import numpy as np

from lemda_cli.filters.multiscale.membership import Followed
from lemda_cli.tracks.frames import Leg, match
from lemda_cli.util.arrays import Array

_EMPTY = -1


class Slots:
    def __init__(self, cells: int, each: int) -> None:
        self.ids = np.full((cells, each), _EMPTY)
        self.changed = np.zeros((cells, each), bool)  # whether a tracer came or went, at the latest leg
        self._members = np.zeros((2, 0), int)

    def leg(self, before: Followed, after: Followed) -> Leg:
        """With a row for every slot, cell after cell. Nothing moves in an empty one."""
        old, new = (
            np.arange(len(followed.cell))[rows]
            for followed, rows in zip((before, after), match(before.frame.ids, after.frame.ids))
        )
        stays = before.cell[old] == after.cell[new]
        old = old[stays]
        new = new[stays]
        ids = self._slot(after.frame.ids[new], after.cell[new]).ravel()
        taken = ids != _EMPTY
        origin, end = np.zeros((2, len(ids), 2))
        rows = np.searchsorted(after.frame.ids[new], ids[taken])
        origin[taken] = before.frame.positions[old[rows]]
        end[taken] = after.frame.positions[new[rows]]
        return Leg(before.frame.time, after.frame.time, np.arange(len(ids)), origin, end - origin, 0.0, 0.0, True)

    @property
    def taken(self) -> Array:
        return self.ids != _EMPTY

    def _slot(self, ids: Array, cell: Array) -> Array:
        """Those who stay keep their slots, and the others fill each cell's free ones in order."""
        cells = len(self.ids)
        last = self._members
        self._members = np.array([ids, cell])
        if np.array_equal(last, self._members):
            self.changed[:] = False
            return self.ids
        slotted = self.ids * cells + np.arange(cells)[:, None]
        wanted = ids * cells + cell
        kept = np.isin(slotted, wanted)
        comes = np.flatnonzero(~np.isin(wanted, slotted))
        comes = comes[np.argsort(cell[comes], kind="stable")]
        filled = ~kept & (np.cumsum(~kept, axis=1) <= np.bincount(cell[comes], minlength=cells)[:, None])
        self.changed = filled | (self.taken & ~kept)
        self.ids = np.where(kept, self.ids, _EMPTY)
        self.ids[filled] = ids[comes]
        return self.ids
