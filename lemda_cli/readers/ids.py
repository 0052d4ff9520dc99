"""Which fixes belong to one object. Names suggest the id, and the data decide: one object is not in two places."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from lemda_cli.geo.chords import distance, in_space
from lemda_cli.readers.columns.meaning import NAMED
from lemda_cli.readers.fixes import Log, Rows, plain, quoted
from lemda_cli.readers.table import Cells, distinct_texts
from lemda_cli.util.errors import LemdaError

OF_FILE = "\0file"
_PREFIX = "label "  # of a candidate's codes among the rows' extras
_SHORTER = np.log(2.0)  # splitting two objects apart at least halves their steps
_FEWEST_STEPS = 4
_JITTER = 10.0  # metres


class _Register(dict[str, int]):
    """The number of each id as written, or −1 for a blank. Each spelling is tidied only once."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def __missing__(self, text: str) -> int:
        name = plain(unicodedata.normalize("NFC", text.replace("\xa0", " ").strip()))
        self[text] = self.numbers.setdefault(name, len(self.numbers)) if name else -1
        return self[text]


class Labels:
    """Numbers the values of each column that may be the id, across all files."""

    def __init__(self) -> None:
        self.registers: dict[str, _Register] = defaultdict(_Register)
        self.row_count = 0  # inside the window or not

    def codes(self, key: str, cells: Cells) -> np.ndarray:
        codes, distinct = distinct_texts(cells)
        return np.fromiter(map(self.registers[key].__getitem__, distinct), np.int32, len(distinct))[codes]

    def attach(self, rows: Rows, labels: dict[str, Cells], name: str, file: str) -> Rows:
        """`name` is the id of a table without a column for it."""
        self.row_count += len(rows)
        whole = {OF_FILE: file} | ({} if NAMED in labels else {NAMED: name})
        codes = {key: self.codes(key, np.array([text], object)).repeat(len(rows)) for key, text in whole.items()}
        codes |= {key: self.codes(key, cells) for key, cells in labels.items()}
        return replace(
            rows, track=codes.pop(NAMED), extra=rows.extra | {_PREFIX + key: column for key, column in codes.items()}
        )


class _StepLengths:
    def __init__(self, rows: Rows, kind: str) -> None:
        usable = np.flatnonzero(np.isfinite(rows.time) & np.isfinite(rows.position).all(axis=1))
        self.by_time = usable[np.argsort(rows.time[usable], kind="stable")]
        self.time = rows.time
        self.points = in_space(rows.position, kind)

    def steps(self, codes: np.ndarray, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each owner, the number of steps along the tracks that `codes` make, and their mean logarithm."""
        order = self.by_time[np.argsort(codes[self.by_time], kind="stable")]
        linked = np.flatnonzero(np.diff(codes[order]) == 0)
        length = distance(self.points[order[linked]], self.points[order[linked + 1]])
        owners = owner[order[linked]][length > 0]
        length = length[length > 0]
        count = np.bincount(owners, minlength=owner.max() + 1)
        return count, np.bincount(owners, np.log(length + _JITTER), len(count)) / np.maximum(count, 1)

    def mean_step(self, codes: np.ndarray) -> float:
        """As a logarithm. Infinite unless most fixes follow another at a later time."""
        order = self.by_time[np.argsort(codes[self.by_time], kind="stable")]
        moves_on = (np.diff(codes[order]) == 0) & (np.diff(self.time[order]) > 0)
        return float(self.steps(codes, np.zeros_like(codes))[1][0]) if moves_on.mean() > 0.3 else np.inf

    def splits(self, track: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Which of the tracks are several objects, that `other` tells apart."""
        (count, length), (finer_count, finer_length) = (
            self.steps(codes, track) for codes in (track, _pairs(track, other))
        )
        return (finer_count >= np.maximum(0.3 * count, _FEWEST_STEPS)) & (finer_length < length - _SHORTER)


def _pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return pd.factorize(first.astype(np.int64) * (second.max() + 1) + second)[0]


def _count(codes: np.ndarray) -> int:
    return len(pd.unique(codes))


def _title(key: str) -> str:
    return "the file's name" if key == OF_FILE else quoted(key)


def _instead_of_counter(
    rows: Rows, track: np.ndarray, names: np.ndarray, others: dict[str, np.ndarray], kind: str, row_count: int
) -> str | None:
    """What tells the objects apart if the id is the number of a row or a message, in all or within each object."""
    if len(names) <= _FEWEST_STEPS or not all(name.removesuffix(".0").isdigit() for name in names[1:]):
        return None
    if len(names) > row_count:
        return OF_FILE
    restarting = [key for key, codes in others.items() if _count(_pairs(track, codes)) == len(rows)]
    if not restarting or _count(track) > 0.9 * len(rows):  # as when a window leaves one fix of each
        return None
    lengths = _StepLengths(rows, kind)
    length = lengths.mean_step(track)
    return next((key for key in restarting if lengths.mean_step(others[key]) + _SHORTER < length), None)


def choose_ids(rows: Rows, labels: Labels, kind: str, may_be_counter: bool, log: Log) -> tuple[Rows, list[str]]:
    """The rows with their final tracks, and those tracks' names."""
    names = {
        key: np.array(["", *register.numbers], object) for key, register in labels.registers.items()
    }  # by code + 1
    others = {key.removeprefix(_PREFIX): rows.extra.pop(key) for key in list(rows.extra) if key.startswith(_PREFIX)}
    others = {
        key: np.nan_to_num(codes, nan=-1).astype(np.int32) + 1 for key, codes in others.items() if len(names[key]) > 2
    }
    track = rows.track + 1
    track_names = names[NAMED]
    if (
        others
        and _count(track) > 0.9 * len(rows)
        and (key := next((key for key in others if _count(others[key]) <= 0.7 * len(rows) and key != OF_FILE), None))
    ):
        log.note(f"the id differs in every row, so {_title(key)} is the id")
        track = others.pop(key)
        track_names = names[key]
    elif may_be_counter and (key := _instead_of_counter(rows, track, track_names, others, kind, labels.row_count)):
        log.note(f"the id only counts the rows, so {_title(key)} is the id")
        track = others.pop(key, np.ones_like(track))
        track_names = names[key]
    others = {key: codes for key, codes in others.items() if _count(_pairs(track, codes)) > _count(track)}
    lengths = _StepLengths(rows, kind) if others and kind != "model" else None
    splitting = {
        key: split for key, codes in others.items() if lengths and (split := lengths.splits(track, codes)).any()
    }
    if lengths and splitting:
        finest = [
            key
            for key in splitting
            if not any(
                lengths.splits(_pairs(track, others[key]), others[rival]).any() for rival in splitting if rival != key
            )
        ]
        key = min(finest or splitting, key=lambda key: _count(others[key]))
        if not finest:
            rivals = " and ".join(map(_title, splitting))
            raise LemdaError(
                f"one id is in several places at once, and {rivals} each tell only some apart. "
                "Choose with tracks.columns.id=NAME."
            )
        track, track_names = _split(track, track_names, others[key], names[key], splitting[key], key == OF_FILE)
        log.note(f"one id would be in several places at once, so {_title(key)} tells the objects apart")
    return _by_name(rows, track, track_names)


def _split(
    track: np.ndarray,
    names: np.ndarray,
    other: np.ndarray,
    other_names: np.ndarray,
    merged: np.ndarray,
    only_those: bool,
) -> tuple[np.ndarray, np.ndarray]:
    if not only_those and other.all() and _count(_pairs(track, other)) == _count(other):
        return other, other_names
    other = np.where(merged[track], other, 0)
    pairs = _pairs(track, other)
    first = np.unique(pairs, return_index=True)[1]
    return pairs, np.array(
        ["/".join(filter(None, parts)) for parts in zip(names[track[first]], other_names[other[first]])], object
    )


def _by_name(rows: Rows, track: np.ndarray, names: np.ndarray) -> tuple[Rows, list[str]]:
    order = sorted(set(names) - {""})
    if all(re.fullmatch(r"-?[0-9]{1,30}", name) for name in order):
        order.sort(key=int)
    rank = {name: n for n, name in enumerate(order)}
    return replace(rows, track=np.array([rank.get(name, -1) for name in names], np.int32)[track]), order
