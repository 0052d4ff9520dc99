"""What tracks may be read from: paths, or tables and datasets in memory."""

import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table
from lemda_cli.util.errors import LemdaError

if TYPE_CHECKING:
    import xarray as xr

InMemory: TypeAlias = "pd.DataFrame | xr.Dataset"
Input: TypeAlias = "Path | InMemory"
Sources: TypeAlias = "str | Input | Sequence[str | Input]"


def _is_in_memory(source: object) -> bool:
    xarray = sys.modules.get("xarray")  # whoever holds a Dataset has imported it
    return isinstance(source, pd.DataFrame) or (xarray is not None and isinstance(source, xarray.Dataset))


def inputs_of(sources: Sources) -> list[Input]:
    is_several = isinstance(sources, Iterable) and not isinstance(sources, str) and not _is_in_memory(sources)
    items: list = list(sources) if is_several else [sources]  # type: ignore[arg-type]
    if not items:
        raise LemdaError("the list of tracks is empty. Give a path, a pandas DataFrame or an xarray Dataset.")
    for item in items:
        if not isinstance(item, str | os.PathLike) and not _is_in_memory(item):
            raise LemdaError(
                f"cannot read tracks from this {type(sources).__name__}. "
                "Give a path, a pandas DataFrame, an xarray Dataset, or a list of them."
            )
    return [item if _is_in_memory(item) else Path(item) for item in items]


def title_of(source: Input) -> str:
    """For messages."""
    return str(source) if isinstance(source, Path) else f"the {type(source).__name__}"


def table_in(source: InMemory, options: ReadOptions) -> Table:
    if isinstance(source, pd.DataFrame):
        from lemda_cli.readers.formats.frames import frame_table

        return frame_table(source, options)
    from lemda_cli.readers.formats.datasets import dataset_table

    return dataset_table(source, options)
