"""Tables without a header row, whose columns are described in comments or fixed by their publisher."""

import re

from lemda_cli.readers.fixes import Log
from lemda_cli.readers.formats.rows import HEADER_WITHIN, Heading
from lemda_cli.readers.options import ReadOptions

_DESCRIBED = re.compile(r"^[%#!;/ \t]*col(?:umn)?\.?\s*(\d{1,3})\s*[:=.)-]?\s*(\S[^\r\n]*)", re.I | re.M)
# The start of a row, and the names of its columns.
_LAYOUTS = {
    "the Global Drifter Program": (
        r"\d{4,15} (0?[1-9]|1[0-2]) [0-3]?\d\.\d+ (19[789]|20\d)\d -?\d+\.\d+ -?\d+\.\d+( |$)",
        ["id", "month", "day", "year", "lat", "lon"],
    ),
    "CARTHE": (
        r"CARTHE_\w+ \d{4}-\d\d-\d\d \d\d:\d\d:[\d.]+ -?\d+\.\d+ -?\d+\.\d+ \d",
        ["id", "date", "time", "lat", "lon", "position error (m)"],
    ),
}


def known_header(text: str, rows: list[list[str]], options: ReadOptions, log: Log) -> Heading | None:
    """`rows` are those of `text`, split at some separator."""
    comments = re.match(r"(?:[ \t]*(?:[%#!][^\r\n]*)?(?:\r\n|\r|\n))*", text[:100_000])
    skip = len(re.findall(r"\r\n|\r|\n", comments[0])) if comments else 0
    if skip >= min(len(rows), HEADER_WITHIN) or len(first := rows[skip]) < 3:
        return None
    described = {int(number): about.strip() for number, about in _DESCRIBED.findall(comments[0] if comments else "")}
    header = None
    if (
        len(described) >= 3
        and max(described) <= len(first)
        and sum(bool(re.search(r"\d", cell)) for cell in first) >= 3
    ):
        log.note("the comments name the columns")
        header = [described.get(n + 1, "") for n in range(len(first))]
    for publisher, (start, names) in _LAYOUTS.items():
        if header is None and re.match(start, " ".join(first)):
            log.note(f"the table has no header, and the layout of {publisher}")
            header = names + [""] * (len(first) - len(names))
    return Heading(header, [""] * len(header), skip, options) if header else None
