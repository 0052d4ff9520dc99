"""From files or tables in memory to clean fixes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lemda_cli.readers.cleaning.ashore import GivenCoast
from lemda_cli.readers.cleaning.depths import at_one_depth, with_drogue_losses
from lemda_cli.readers.cleaning.moorings import without_moorings
from lemda_cli.readers.cleaning.repeats import by_track, without_repeats
from lemda_cli.readers.cleaning.rides import Fate
from lemda_cli.readers.cleaning.rules import ALONE, alone, not_adrift, without_outliers
from lemda_cli.readers.cleaning.selection import NOT_CHOSEN, is_chosen
from lemda_cli.readers.cleaning.systematic import check_headings, mend_rollover
from lemda_cli.readers.collect import Collection, collect, nothing_usable
from lemda_cli.readers.columns.zones import tell_repeated_hours
from lemda_cli.readers.files import InFile
from lemda_cli.readers.fixes import UNDROGUED, Fixes, NotAdrift, Rows, calendars_among, joined, plain, some_of
from lemda_cli.readers.ids import choose_ids
from lemda_cli.readers.option_checks import check_options
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.sources import Sources, inputs_of, title_of
from lemda_cli.util.errors import LemdaError, require

ON_DECK = "before the deployment date in the file"
KNOWN = "already in the run"


class Reading(NamedTuple):
    """Every fix as it was read, in the files' order."""

    ids: np.ndarray  # (row,) str
    time: np.ndarray  # (row,) as in Fixes
    position: np.ndarray  # (row, 2) as in Fixes
    reason: np.ndarray  # (row,) why it was set aside, or ""
    kept: Fixes


def _identified(found: Collection, is_whole: bool = True) -> tuple[Rows, list[str]]:
    may_be_counter = is_whole and found.options.columns.id is None and found.kind != "model"
    rows, names = choose_ids(found.rows(), found.labels, found.kind, may_be_counter, found.log)
    if is_whole and not found.has_ids and len(names) == 1:
        found.log.note("found no id, so all fixes form one track (tracks.columns.id)")
    tell_repeated_hours(rows, found.log)
    return rows, names


def _whole_column(rows: Rows, name: str, kind: str) -> np.ndarray | None:
    values = rows.extra.get(name)
    if values is None or np.isnan(values).all():
        return None
    if kind == "model" and not (np.isfinite(values) & ((values >= 0) | (name == "angle"))).all():
        raise LemdaError(
            f"some position errors, radii or angles are missing or negative. Fill the column '{name}', or remove it."
        )
    return values


def _without_time_on_deck(rows: Rows, found: Collection) -> tuple[Rows, list[Rows]]:
    """The fixes from the deployment on, and the good ones before it."""
    if "on_deck" not in rows.extra:
        return rows, []
    is_early = rows.extra.pop("on_deck") == 1
    early = rows[is_early]
    early = early[np.lexsort((early.time, early.track))]
    early = early[np.r_[True, ~early.linked | (early.intervals > 0)][: len(early)]]
    carried = not_adrift(early, np.full(len(early), Fate.CARRIED), found.kind, found.options.max_speed)
    return found.log.drop(rows, is_early, ON_DECK), [carried]


def _by_name(parts: list[Rows], names: list[str]) -> NotAdrift | None:
    if not sum(map(len, parts)):
        return None
    rows = joined(parts)
    name = np.array(names, dtype=object)
    rows = rows[np.lexsort((rows.time, name.argsort().argsort()[rows.track]))]
    return NotAdrift(name[rows.track], rows.time, rows.position, rows.extra["aground"])


def _cleaned(
    rows: Rows, names: list[str], found: Collection, coast: GivenCoast
) -> tuple[Rows, list[str], NotAdrift | None]:
    """From rows sorted by track: the drifting fixes, the names of their tracks, and the good fixes not adrift."""
    options = found.options
    kind = found.kind
    log = found.log
    pieces = names
    rows = log.drop(rows, rows.track < 0, "no id")
    if options.ids is not None:
        rows = log.drop(rows, ~is_chosen(rows.track, names, options.ids), NOT_CHOSEN)
    rows = without_moorings(rows, names, kind, log)
    offered = np.bincount(rows.track, minlength=len(names)) > 0
    rows, aside = _without_time_on_deck(rows, found)
    if kind != "model" and not options.keep_outliers and found.calendar in ("standard", "proleptic_gregorian"):
        mend_rollover(rows, kind, log)
    rows = without_repeats(rows, names, kind, found.has_ids or len(names) > 1, log) if len(rows) else rows
    rows = with_drogue_losses(rows, options.drop_undrogued, log)
    rows = at_one_depth(rows, options.depth, log)
    if found.headings and len(rows) and options.columns.lon is None and options.columns.lat is None:
        check_headings(rows, names, found.headings, log)
    if kind != "model":
        rows = log.drop(rows, alone(rows), ALONE)
        if len(rows) and not options.keep_outliers:
            drifting, pieces, fate = without_outliers(rows, names, kind, options.max_speed, coast, log)
            aside.append(not_adrift(rows, fate, kind, options.max_speed))
            rows = drifting
    offered[rows.extra.get("owner", rows.track)] = False
    if offered.any():
        log.note(f"tracks set aside whole: {some_of([names[track] for track in np.flatnonzero(offered)], 10)}")
    if "undrogued" in rows.extra and not options.drop_undrogued:
        lost = rows.extra["undrogued"]
        log.note(
            f"undrogued: {lost.sum():,} fixes of {len(np.unique(rows.track[lost])):,} tracks (tracks.drop_undrogued)"
        )
    return rows, pieces, _by_name(aside, names)


def _as_fixes(rows: Rows, names: list[str], aside: NotAdrift | None, found: Collection) -> Fixes:
    if not len(rows):
        fix = "Check tracks.columns.id, widen the window, or set tracks.keep_outliers=true."
        raise nothing_usable("no track has two usable fixes", found.log, fix)
    starts = np.r_[True, ~rows.linked]
    return Fixes(
        track=rows.numbered().astype(np.int64),
        names=np.array(names, dtype=object)[rows.track[starts]],
        time=rows.time,
        position=rows.position,
        kind=found.kind,
        calendar=found.calendar,
        set_aside=dict(found.log.set_aside),
        notes=tuple(map(plain, found.log.notes)),
        owner=rows.extra["owner"][starts] if "owner" in rows.extra else None,
        undrogued=rows.extra.get("undrogued"),
        not_adrift=aside,
        **{name: _whole_column(rows, name, found.kind) for name in ("error", "radius", "angle")},
    )


@contextmanager
def _collecting(sources: Sources, options: ReadOptions, keep_all: bool) -> Iterator[Collection]:
    """Any refusal is a LemdaError that names the file, in text that cannot steer a terminal."""
    listed = inputs_of(sources)
    prefix = ""
    try:
        check_options(options)
        found = collect(listed, options, keep_all)
        prefix = f"{title_of(listed[0])}{' and the others' * (len(listed) > 1)}: "
        yield found
    except LemdaError as error:
        raise LemdaError(plain(("" if isinstance(error, InFile) else prefix) + str(error))) from error


def read_fixes(sources: Sources, options: ReadOptions, coast: GivenCoast = None) -> Fixes:
    """Read tracks, and set aside whatever is not drift.

    Args:
        sources: a file, folder or pattern, a DataFrame or a Dataset; or a list of them.
        options: the `tracks.*` keys, which say how to read and which part to keep.
        coast: the `coast.*` keys, by which an object may lie aground; GSHHG if None.

    Returns:
        The fixes, with `time` (fix,) in seconds since 1970 and `position` (fix, 2) in degrees, metres or model units.

    Raises:
        LemdaError: if the tracks cannot be read, or can be read in two ways. It names the option that helps.
    """
    with _collecting(sources, options, False) as found:
        rows, names = _identified(found)
        rows = by_track(rows)  # here, so that the unsorted rows are freed
        return _as_fixes(*_cleaned(rows, names, found, coast), found)


def read_everything(sources: Sources, options: ReadOptions, coast: GivenCoast = None) -> Reading:
    """As `read_fixes`, but with the fixes that are set aside too, each with its reason."""
    with _collecting(sources, options, True) as found:
        every, names = _identified(found)
        rows, pieces, aside = _cleaned(by_track(every[every.extra["kept"]]), names, found, coast)
        every.time[rows.extra["row"]] = rows.time  # after a rollover
        reason = np.full(len(every), "", object)
        for numbers, why in found.log.reasons:
            reason[numbers] = why
        return Reading(
            np.array([*names, ""], object)[every.track],
            every.time,
            every.position,
            reason,
            _as_fixes(rows, pieces, aside, found),
        )


def _as_rows(fixes: Fixes) -> tuple[Rows, list[str]]:
    """With each object whole again, its fixes that are not adrift included."""
    name, time, position = fixes.object_names[fixes.objects[fixes.track]], fixes.time, fixes.position
    is_lost = np.array([each.endswith(UNDROGUED) for each in fixes.names], bool)[fixes.track]
    extra = {"undrogued": np.where(is_lost, 1.0, np.nan)} | ({} if fixes.error is None else {"error": fixes.error})
    if still := fixes.not_adrift:
        name, time, position = np.r_[name, still.name], np.r_[time, still.time], np.r_[position, still.position]
        extra = {key: np.r_[values, np.full(len(still.time), np.nan)] for key, values in extra.items()}
    track, names = pd.factorize(name)
    return Rows(track.astype(np.int32), time, position, extra), list(names)


def read_more_fixes(sources: Sources, options: ReadOptions, earlier: Fixes, coast: GivenCoast = None) -> Fixes:
    """As `read_fixes` of the earlier fixes and the new ones together. One of a known object and time counts once."""
    with _collecting(sources, options, False) as found:
        calendars = calendars_among(found.calendar, earlier.calendar)
        require(found.kind == earlier.kind, f"the run's positions are {earlier.kind}, and these are {found.kind}.")
        require(len(calendars) == 1, f"the run's calendar is {earlier.calendar}, and this one is {found.calendar}.")
        new, ids = _identified(found, is_whole=False)
        old, names = _as_rows(earlier)
        if not found.has_ids and len(ids) == 1 and ids[0] not in names:
            require(
                len(names) <= 1 or len(new) > 1, "there is no id. Add one, or name the file as the run does its object."
            )
            ids = names if len(names) == 1 else ids
        names = list(dict.fromkeys([*names, *ids]))
        new = replace(new, track=np.r_[pd.Index(names).get_indexer(ids), -1].astype(np.int32)[new.track])
        keys = [pd.MultiIndex.from_arrays([rows.track, rows.time.round(3)]) for rows in (new, old)]
        new = found.log.drop(new, keys[0].isin(keys[1]), KNOWN)
        if len(new) and "depth" in new.extra:  # a run has one level
            old.extra["depth"] = np.full(len(old), pd.Series(new.extra["depth"]).median())
        found.has_ids = True
        return _as_fixes(*_cleaned(by_track(joined([old, new])), names, found, coast), found)
