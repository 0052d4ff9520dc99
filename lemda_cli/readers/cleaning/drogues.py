"""When each object lost its drogue."""

import numpy as np
import pandas as pd

from lemda_cli.readers.fixes import Log, Rows

UNDROGUED = "undrogued (tracks.drop_undrogued)"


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
