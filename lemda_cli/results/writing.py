"""Writing results.h5."""

import filecmp
import io
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import h5py
import yaml

from lemda_cli.filters.core.posterior import Described
from lemda_cli.results.store import FORMAT_VERSION, RESULTS_NAME, Results
from lemda_cli.util.arrays import Array
from lemda_cli.util.authorship import is_output, is_source
from lemda_cli.util.files import writing
from lemda_cli.util.versions import versions

_DERIVED = (
    *("figure.png", "figure.pdf", "film.gif", "film.mp4", "flow.nc", "scores.csv"),
    *("launch.csv", "launch.png", "launch.pdf"),
    *("holdout.md", "holdout.tex", "summary.csv", "summary.md", "summary.tex"),
    *("statistics.csv", "statistics.png", "statistics.pdf", "mean.png", "mean.pdf", "windage.csv"),
    *("sources.csv", "speed.png", "uncertainty.png", "vorticity.png", "divergence.png", "shear.png"),
)


def chosen_scores(chosen: Mapping[str, Any]) -> dict[str, Any]:
    return {f"chosen_{name}": value for name, value in chosen.items()}


class _Sheltered:
    """HDF5 does not survive a disk that fills up under it. This file then moves into memory, and keeps the error."""

    def __init__(self, unbuffered: Any) -> None:
        self._file = unbuffered
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def _retreat(self, error: OSError) -> None:
        position = self._file.tell()
        self._file.seek(0)
        self._file = io.BytesIO(self._file.read())
        self.error = error
        self._file.seek(position)

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        while left:
            try:
                left = left[self._file.write(left) :]
            except OSError as error:
                self._retreat(error)
        return len(whole)

    def truncate(self, size: int) -> None:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._retreat(error)


class Contents(NamedTuple):
    config: Mapping[str, Any]
    data: Mapping[str, Described]
    summary: Mapping[str, Any]
    warnings: Sequence[str]
    more: Mapping[str, Any]  # attributes

    def write(self, target: BinaryIO) -> None:
        """Into an empty file that is open for reading too."""
        import h5netcdf

        with open(target.fileno(), "rb+", buffering=0, closefd=False) as unbuffered:
            sheltered = _Sheltered(unbuffered)
            with h5netcdf.File(sheltered, "w", rdcc_nbytes=0) as file:
                self._fill(file)
        if sheltered.error:
            raise sheltered.error
        target.seek(0, io.SEEK_END)

    def held(self) -> "Held":
        return Held(Path(RESULTS_NAME), self._attributes(), dict(self.summary), {}, self)

    def _attributes(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "config": yaml.dump(
                dict(self.config), Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False
            ),
            **{f"{name}_version": number for name, number in versions().items()},
            "warnings": json.dumps(list(self.warnings)),
            **self.more,
        }

    def _fill(self, file: Any) -> None:
        file.attrs.update(self._attributes())
        for path, (axes, values, description) in self.data.items():
            group_name, _, name = path.rpartition("/")
            if group_name and group_name not in file.groups:
                file.create_group(group_name)
            group = file.groups[group_name] if group_name else file
            for axis, length in zip(axes, values.shape):
                owner = group if f"{group_name}/{axis}" in self.data else file  # an axis lives with its coordinate
                if axis not in owner.dimensions:
                    owner.dimensions[axis] = length
            text = values.dtype == object  # HDF5 has no checksum for strings
            kind = h5py.string_dtype() if text else values.dtype
            variable = group.create_variable(name, axes, kind, values, fletcher32=bool(values.size) and not text)
            variable.attrs["description"] = description
        scores = file.groups["scores"] if "scores" in file.groups else file.create_group("scores")
        scores.attrs.update(self.summary)


@dataclass(frozen=True, eq=False)
class Held(Results):
    """Results that are in memory, and in no file yet."""

    contents: Contents

    def __getitem__(self, name: str) -> Array:
        return self.contents.data[name].values

    def __contains__(self, name: str) -> bool:
        return name in self.contents.data

    def group(self, name: str) -> dict[str, Array]:
        return {path.partition("/")[2]: self[path] for path in self.contents.data if path.startswith(f"{name}/")}


def write_results(folder: Path, write: Callable[[BinaryIO], None]) -> None:
    """Files made from the results that these replace must not pass for their own, and go too. A user's stay."""
    path = folder / RESULTS_NAME
    with writing(path) as partial:
        with partial.open("wb+") as file:
            write(file)
        replaces = path.is_file() and not filecmp.cmp(partial, path, shallow=False)
    for name in _DERIVED if replaces else ():
        if is_output(folder / name) and not is_source(folder / name, path):
            (folder / name).unlink()
