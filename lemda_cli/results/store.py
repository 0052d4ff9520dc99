"""Reading results.h5."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import yaml

from lemda_cli.flow.modes import Modes
from lemda_cli.results import migrations
from lemda_cli.tracks.frames import Frame, Tracks
from lemda_cli.util.arrays import Array, as_complex
from lemda_cli.util.authorship import RESULTS_NAME
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.values import flatten

FORMAT_VERSION = 1
_DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError)  # what h5py raises, by where it is hit


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    """Through Python's own file, since HDF5 would ask for a lock that some shared file systems refuse."""
    with path.open("rb") as raw, h5py.File(raw) as file:
        yield file


def _plain(attributes: h5py.AttributeManager) -> dict[str, Any]:
    values = {name: value for name, value in attributes.items() if not name.startswith("_")}
    values = {
        name: value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
        for name, value in values.items()
    }
    return {name: value.decode() if isinstance(value, bytes) else value for name, value in values.items()}


def _unreadable(path: Path) -> LemdaError:
    return LemdaError(
        f"{path} is damaged or is not a lemda results file. Give a run's {RESULTS_NAME}, or run its job again."
    )


@dataclass(frozen=True, eq=False)
class Results:
    """A results file. `results["scores/rmse"]` reads a dataset."""

    path: Path
    attributes: dict[str, Any]
    summary: dict[str, Any]  # the mean scores, and what the filter chose
    added: Mapping[str, Array]  # the datasets that an older file lacks

    def __getitem__(self, name: str) -> Array:
        if name in self.added:
            return self.added[name]
        try:
            with _opened(self.path) as file:
                if name in file:
                    return file[name][()]
        except _DAMAGE:
            raise _unreadable(self.path) from None
        raise KeyError(name)

    def __contains__(self, name: str) -> bool:
        with _opened(self.path) as file:
            return name in file or name in self.added

    def texts_or_numbers(self, name: str) -> Array:
        """With texts as str, where HDF5 gives bytes."""
        values = self[name]
        return (
            np.array([x.decode() if isinstance(x, bytes) else x for x in values], object)
            if values.dtype == object
            else values
        )

    def group(self, name: str) -> dict[str, Array]:
        with _opened(self.path) as file:
            names = list(file[name])
        return {each: self[f"{name}/{each}"] for each in names}

    @cached_property
    def config(self) -> dict[str, Any]:
        """By dotted key, as in `config["flow.kmax"]`."""
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        return flatten(yaml.load(self.attributes["config"], loader))

    @property
    def warnings(self) -> list[str]:
        return json.loads(self.attributes["warnings"])

    @property
    def fields(self) -> list[str]:
        """The names of a simulated flow's fields that drag nothing. Each has a group."""
        return self.attributes.get("fields", "").split()

    @cached_property
    def time(self) -> Array:
        return self["time"]

    def _require_modes(self) -> None:
        require("posterior/mean" in self, f"{self.path} has no modes, since da=local has none. Use read_flow.")

    @cached_property
    def modes(self) -> Modes:
        """The Fourier modes of a filter's posterior."""
        self._require_modes()
        return self.modes_in("")

    def modes_in(self, group: str) -> Modes:
        """The modes whose datasets have this prefix, such as "wind/"."""
        width, height = self["domain"]
        index = np.rint(self[f"{group}wavenumber"] * (width, height) / (2 * np.pi)).astype(int)
        return Modes(index, self[f"{group}branch"], as_complex(self[f"{group}eigenvector"])[..., 0], (width, height))

    @cached_property
    def mean(self) -> Array:
        """(time, mode) complex amplitudes of the posterior."""
        self._require_modes()
        return as_complex(self["posterior/mean"])[..., 0]

    @cached_property
    def variance(self) -> Array:
        """(time, mode): E|amplitude − mean|²."""
        self._require_modes()
        return self["posterior/variance"]

    @cached_property
    def truth(self) -> Array | None:
        return as_complex(self["truth/amplitude"])[..., 0] if "truth/amplitude" in self else None

    def tracks(self) -> Tracks:
        if "tracks/count" not in self:
            raise LemdaError(f"{self.path} holds no tracks. Run it again with store.tracks=true.")
        times = self["tracks/frame"] if "tracks/frame" in self else self.time
        edges = np.cumsum(self["tracks/count"])[:-1]
        errors: list[Any] = np.split(self["tracks/error"], edges) if "tracks/error" in self else [0.0] * len(times)
        columns = (np.split(self["tracks/id"].astype(np.int64), edges), np.split(self["tracks/position"], edges))
        more: dict[str, Any] = {
            name: np.split(self[f"tracks/{name}"], edges) for name in ("radius", "angle") if f"tracks/{name}" in self
        }
        return Tracks.from_frames(
            Frame(*row, **{name: column[n] for name, column in more.items()})
            for n, row in enumerate(zip(times, *columns, errors))
        )


def read_results(path: Path | str, verify: bool = False) -> Results:
    """Open a results file, or the one in a run's folder. `verify` checks every dataset's checksum."""
    path = Path(path) / RESULTS_NAME if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise LemdaError(f"There is no {path}. Give the folder that a run printed at its end.")
    try:
        with _opened(path) as file:
            attributes = _plain(file.attrs)
            if attributes["format_version"] > FORMAT_VERSION:
                raise LemdaError(
                    f"{path} has format {attributes['format_version']}, and this lemda reads up to "
                    f"{FORMAT_VERSION}. Upgrade lemda to open it."
                )
            if verify:
                file.visititems(lambda _, item: None if isinstance(item, h5py.Group) else item[()].fill(0))
            summary = _plain(file["scores"].attrs)
            attributes = migrations.attributes(file, attributes, summary)
            return Results(path, attributes, summary, migrations.datasets(file, attributes))
    except _DAMAGE:
        raise _unreadable(path) from None
