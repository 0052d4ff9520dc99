"""The objects that the user asked for."""

import difflib
from collections import defaultdict
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from lemda_cli.readers.fixes import quoted
from lemda_cli.readers.options import listed
from lemda_cli.readers.table import text_of
from lemda_cli.util.errors import LemdaError

NOT_CHOSEN = "not among tracks.ids"


def _value(text: str) -> Decimal | str:
    """So that 101772 finds 101772.0, and 7 finds 007."""
    try:
        number = Decimal(text)
    except InvalidOperation:
        return text
    return number if number.is_finite() else text


def _unknown(wanted: str, names: list[str]) -> LemdaError:
    folded = {name.casefold(): name for name in names}
    containing = [name for name in folded if wanted and wanted.casefold() in name]
    near = containing[:5] or difflib.get_close_matches(wanted.casefold(), folded, n=5, cutoff=0)
    nearest = ", ".join(quoted(folded[name]) for name in near)
    return LemdaError(f"tracks.ids: no track has the id {quoted(wanted)}. The nearest are {nearest}.")


def numbers_of(wanted: list[str], names: list[str]) -> np.ndarray:
    """Each id's place among the names, or −1. It is matched as it is written, or else by its value as a number."""
    by_text = {name: [number] for number, name in enumerate(names)}
    by_value = defaultdict(list)
    for number, name in enumerate(names):
        by_value[_value(name)].append(number)
    # A table of ours guards an id such as =1 against spreadsheets with an apostrophe.
    found = {
        text: by_text.get(text.strip()) or by_text.get(text.removeprefix("'")) or by_value[_value(text.strip())]
        for text in set(wanted)
    }
    return np.array([found[text][0] if len(found[text]) == 1 else -1 for text in wanted], int)


def is_chosen(track: np.ndarray, names: list[str], ids: Any) -> np.ndarray:
    """(fix,) whether each `track`, an index into `names`, is among the user's `ids`. An unknown id is refused."""
    wanted = [text_of(item).strip() for item in listed(ids)]
    numbers = numbers_of(wanted, names)
    if (numbers < 0).any():
        raise _unknown(wanted[numbers.argmin()], names)
    return np.isin(track, numbers)
