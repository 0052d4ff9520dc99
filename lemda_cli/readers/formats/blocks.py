"""Arrow's quick way through a block of text in which every line is a plain row of the header's width."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from lemda_cli.readers.table import Cells

_MISSING = ["", "NaN", "nan", "NA"]
_SPACE, _NEWLINE, _RETURN = b" \n\r"


def _categories(column: Any) -> pd.Categorical:
    """Coding the whole column at once is quicker than Arrow's coding while it parses."""
    coded = column.dictionary_encode().combine_chunks()
    texts = pd.Index(coded.dictionary.to_numpy(zero_copy_only=False), object)
    return pd.Categorical.from_codes(np.asarray(coded.indices), texts, validate=False)


def _single_spaced(raw: bytes) -> bytes:
    """With one space between fields, and none at the ends of a line."""
    codes = np.frombuffer(raw.replace(b"\t", b" "), np.uint8)
    is_space = codes == _SPACE
    codes = codes[~(is_space & np.r_[True, is_space[:-1] | (codes[:-1] == _NEWLINE)])]
    ends_line = (codes[1:] == _NEWLINE) | (codes[1:] == _RETURN)
    return codes[~((codes == _SPACE) & np.r_[ends_line, False])].tobytes()


def regular_cells(
    raw: bytes, delimiter: str, width: int, columns: Collection[int], numeric: Collection[int]
) -> dict[int, Cells] | None:
    """The cells of `columns` in UTF-8 lines, as exact floats for those in `numeric`. None if a row is irregular."""
    if b'"' in raw or b"\0" in raw or not raw.endswith(b"\n"):
        return None
    mark = delimiter.encode()
    if delimiter == " ":
        raw = _single_spaced(raw)
    elif mark + b" " in raw[: raw.find(b"\n")]:
        raw = raw.replace(mark + b" ", mark)
    try:
        import pyarrow
        import pyarrow.csv as arrow

        kinds = {str(column): pyarrow.float64() if column in numeric else pyarrow.string() for column in columns}
        table = arrow.read_csv(
            pyarrow.py_buffer(raw),
            arrow.ReadOptions(column_names=list(map(str, range(width))), block_size=1 << 21, use_threads=False),
            arrow.ParseOptions(delimiter=delimiter, quote_char=False),
            arrow.ConvertOptions(column_types=kinds, include_columns=list(kinds), null_values=_MISSING),
        )
    except (ImportError, ValueError):
        return None
    found = {column: table[str(column)] for column in columns}
    return {column: cells.to_numpy() if column in numeric else _categories(cells) for column, cells in found.items()}
