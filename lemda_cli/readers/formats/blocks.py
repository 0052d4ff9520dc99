"""The quick ways through a block of text in which every line is a plain row of the header's width."""

import io
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from lemda_cli.readers.table import Cells

_MISSING = ["", "NaN", "nan", "NA"]
_LOOKED_AT = 20_000  # bytes


def _categories(column: Any) -> pd.Categorical:
    """Coding the whole column at once is quicker than Arrow's coding while it parses."""
    coded = column.dictionary_encode().combine_chunks()
    texts = pd.Index(coded.dictionary.to_numpy(zero_copy_only=False), object)
    return pd.Categorical.from_codes(np.asarray(coded.indices), texts, validate=False)


def _by_arrow(
    raw: bytes, delimiter: str, columns: Collection[int], numeric: Collection[int]
) -> dict[int, Cells] | None:
    """Three times as quick as pandas. None if it is not installed, or finds a row irregular."""
    try:
        import pyarrow
        import pyarrow.csv as arrow

        kinds = {f"f{column}": pyarrow.float64() if column in numeric else pyarrow.string() for column in columns}
        table = arrow.read_csv(
            pyarrow.py_buffer(raw),
            arrow.ReadOptions(autogenerate_column_names=True, block_size=1 << 21, use_threads=False),
            arrow.ParseOptions(delimiter=delimiter, quote_char=False),
            arrow.ConvertOptions(column_types=kinds, include_columns=list(kinds), null_values=_MISSING),
        )
    except (ImportError, ValueError):
        return None
    found = {column: table[f"f{column}"] for column in columns}
    return {column: cells.to_numpy() if column in numeric else _categories(cells) for column, cells in found.items()}


def _by_pandas(
    raw: bytes, delimiter: str, width: int, columns: Collection[int], numeric: Collection[int], exact: bool
) -> dict[int, Cells] | None:
    spaced = delimiter == " "
    mark = delimiter.encode()
    skeleton = raw.translate(None, bytes(set(range(256)) - {*mark, *b"\n"}))
    if not spaced and skeleton != (mark * (width - 1) + b"\n") * (len(skeleton) // width):
        return None
    kinds = {
        column: "float64" if column in numeric else "object" for column in range(width) if spaced or column in columns
    }
    try:
        frame = pd.read_csv(
            io.BytesIO(raw),
            sep=r"\s+" if spaced else delimiter,
            header=None,
            usecols=None if spaced else list(columns),
            dtype=kinds,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=dict.fromkeys(numeric, _MISSING),
            float_precision="round_trip" if exact else None,
            low_memory=False,
        )
    except ValueError:
        return None
    last = frame.iloc[:, -1]
    if spaced and (frame.shape[1] != width or (last.isna() | (last == "")).any()):
        return None
    return {column: frame[column].to_numpy() for column in columns}


def regular_cells(
    raw: bytes, delimiter: str, width: int, columns: Collection[int], numeric: Collection[int], exact: bool
) -> dict[int, Cells] | None:
    """None if the block is irregular. With `exact`, numbers come back to the last bit."""
    if b'"' in raw or b"\0" in raw or not raw.endswith(b"\n"):
        return None
    mark = delimiter.encode()
    is_plain = delimiter != " " and raw.count(mark, 0, raw.find(b"\n")) == width - 1
    if is_plain and mark + b" " not in raw[:_LOOKED_AT] and (cells := _by_arrow(raw, delimiter, columns, numeric)):
        return cells
    return _by_pandas(raw, delimiter, width, columns, numeric, exact)
