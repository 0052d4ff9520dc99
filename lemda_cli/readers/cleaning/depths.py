"""The depth that each object follows: when it lost its drogue, and the one level that a map can show.

Two depths differ if the gap is over 20 m plus a quarter of the shallower, or the whole range four times that. The
depths of profiles, of Argo's cycles and of the sea floor are ignored.
"""

import numpy as np
import pandas as pd

from lemda_cli.readers.fixes import Log, Rows
from lemda_cli.util.errors import LemdaError

UNDROGUED = "undrogued (tracks.drop_undrogued)"
OTHER_DEPTH = "at another depth than tracks.depth"

_SURFACE_LAYER = 20.0  # m, which holds the usual drogues
_SAME_DESIGN = 3.0  # m, within which drogues count as one level
_SHARE = 0.25  # of a depth, by which a float may rise and sink


def _from_the_loss_on(rows: Rows) -> np.ndarray:
    """A drogue is lost once and for all, so the loss is the change point that the fewest statuses contradict."""
    votes = np.nan_to_num(2.0 * rows.extra["undrogued"] - 1)  # 1 for lost, −1 for attached, 0 for a blank
    track = rows.numbered()
    support = pd.Series(votes[::-1]).groupby(track[::-1]).cumsum()[::-1].reset_index(drop=True)
    loss = support.where(votes > 0, -np.inf).groupby(track).idxmax().to_numpy()
    is_lost = (votes[loss] > 0) & (support.to_numpy()[loss] > 0)
    return is_lost[track] & (np.arange(len(rows)) >= loss[track])


def with_drogue_losses(rows: Rows, drop_undrogued: bool, log: Log) -> Rows:
    """The sorted `rows`, with their extra `undrogued` turned from the file's statuses into a bool for each fix."""
    if "undrogued" not in rows.extra or np.isnan(rows.extra["undrogued"]).all():
        rows.extra.pop("undrogued", None)
        if drop_undrogued:
            log.note("no column gives the drogue's status, so tracks.drop_undrogued has no effect")
        return rows
    rows.extra["undrogued"] = _from_the_loss_on(rows)
    return log.drop(rows, rows.extra["undrogued"], UNDROGUED) if drop_undrogued else rows


def _tolerance(depth: np.ndarray | float, least: float = _SURFACE_LAYER) -> np.ndarray:
    return least + _SHARE * np.asarray(depth)


def _drifting_depth(rows: Rows) -> np.ndarray:
    """(fix,) the depth that the object holds, in metres: 0 if none is stated, and NaN if it holds none."""
    stated = pd.Series(rows.extra["depth"], dtype=float)
    if "undrogued" in rows.extra:  # the loss of a drogue is no second level
        stated = stated.mask(rows.extra["undrogued"] == 1)
    depth = stated.groupby(rows.track).ffill().groupby(rows.track).bfill().fillna(0.0)
    values = depth.to_numpy()
    by_track = depth.groupby(rows.track)
    by_spell = depth.groupby(rows.numbered(np.abs(np.diff(values)) > _tolerance(np.minimum(values[1:], values[:-1]))))
    is_lasting = 4 * by_spell.transform("size") >= by_track.transform("size")
    level = by_spell.transform("median").where(is_lasting, by_track.transform("median"))
    is_near = (depth - level).abs() < _tolerance(level.to_numpy()) / 2
    return level.where(is_near.groupby(rows.track).transform("mean") > 0.8).to_numpy()


def _levels(depths: np.ndarray, least: float) -> list[np.ndarray]:
    """Sorted depths, split at each gap."""
    return np.split(depths, np.flatnonzero(np.diff(depths) > _tolerance(depths[:-1], least)) + 1)


def _listed(depths: np.ndarray) -> str:
    ends = [(f"{level[0]:.0f}", f"{level[-1]:.0f}") for level in _levels(depths, _SAME_DESIGN)]
    return ", ".join(f"{top} m" if top == bottom else f"{top} to {bottom} m" for top, bottom in ends[:10])


def at_one_depth(rows: Rows, wanted: float | None, log: Log) -> Rows:
    """The sorted `rows` near the `wanted` depth in metres. With none wanted, several depths are refused."""
    if "depth" not in rows.extra or not len(rows):
        if wanted is not None:
            log.note("no column gives a depth, so tracks.depth has no effect")
        return rows
    depth = _drifting_depth(rows)
    stated = rows.extra.pop("depth")
    if wanted is not None:
        depth = np.where(np.isnan(depth), stated, depth)
    held = np.unique(depth[np.isfinite(depth)])
    if not len(held):
        return rows
    if wanted is None:
        if len(_levels(held, _SURFACE_LAYER)) > 1 or held[-1] - held[0] > 4 * _tolerance(held[0]):
            raise LemdaError(
                f"the tracks lie at different depths ({_listed(held)}), and one map cannot fit them all. "
                f"Choose one in metres, as in tracks.depth={held[0]:.0f}; or tracks.columns.depth=none to ignore them."
            )
        return rows
    level = min(_levels(held, _SAME_DESIGN), key=lambda level: np.abs(level - wanted).min())
    is_chosen = (depth >= level[0]) & (depth <= level[-1]) & (np.abs(depth - wanted) <= _tolerance(wanted))
    if not is_chosen.any():
        raise LemdaError(f"no track lies near tracks.depth={wanted:g}. Choose among {_listed(held)}.")
    return log.drop(rows, ~is_chosen, OTHER_DEPTH)
