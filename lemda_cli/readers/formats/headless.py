"""Tables whose columns are named by the user, described above them, or fixed by their publisher."""

import re
from collections import Counter

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.shapes import WRITTEN_SHAPE
from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.formats.rows import HEADER_WITHIN, NUMBER, Heading, position_columns
from lemda_cli.readers.options import ReadOptions, listed

_NUMBERED = re.compile(r"^[^\w\n]*(\d{1,3})[ \t:.)=-]+([^\W\d](?: ?\S)*)", re.M)
_DESCRIBED = re.compile(r"^[%#!;/ \t]*col(?:umn)?\.?\s*(\d{1,3})\s*[:=.)-]?\s*(\S[^\r\n]*)", re.I | re.M)
# The start of a row, and the names of its columns.
_LAYOUTS = {
    "the Global Drifter Program": (
        r"\d{4,15} (0?[1-9]|1[0-2]) [0-3]?\d\.\d+ (19[789]|20\d)\d -?\d+\.\d+ -?\d+\.\d+( |$)",
        ["id", "month", "day", "year", "lat", "lon"],
    ),
    "CARTHE": (
        r"(CARTHE|[LMUV])_\w+ \d{4}-\d\d-\d\d \d\d:\d\d:[\d.]+ -?\d+\.\d+ -?\d+\.\d+ \d",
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
    for publisher, (start, layout) in _LAYOUTS.items():
        if header is None and re.match(start, " ".join(first)):
            log.note(f"the table has no header, and the layout of {publisher}")
            header = layout + [""] * (len(first) - len(layout))
    return Heading(header, [""] * len(header), skip, options) if header else None


def given_header(options: ReadOptions, width: int) -> list[str]:
    """Columns at the end may be left without a name."""
    header = [str(name) for name in listed(options.header)]
    if len(header) > width:
        raise NotTracks(f"tracks.header has {len(header)} names, but the table has {width} columns. Give one for each.")
    return header + [""] * (width - len(header))


def _data_below(rows: list[list[str]], header: list[str], options: ReadOptions) -> list[int]:
    """The rows that have values where the header says, and are as wide and as dated as most such rows."""
    placed = position_columns(header, options)
    timed = names.candidates(header, "time", options.columns)[:2]

    def is_data(row: list[str]) -> bool:
        if len(row) < len(header) or not all(re.search(r"\d", row[n]) for n in timed[:1]):
            return False
        return all(NUMBER.match(row[n]) for n in placed) if placed else any(map(WRITTEN_SHAPE.fullmatch, row))

    forms = {n: (len(row), *(":" in row[column] for column in timed)) for n, row in enumerate(rows) if is_data(row)}
    usual = Counter(forms.values()).most_common(1)
    return [n for n, form in forms.items() if form == usual[0][0]]


def users_heading(rows: list[list[str]], options: ReadOptions, log: Log) -> Heading | None:
    """The names in tracks.header, if these rows fit them."""
    data = _data_below(rows, [str(name) for name in listed(options.header)], options)
    if not data:
        return None
    header = given_header(options, len(rows[data[0]]))
    log.note(f"tracks.header names the columns, and the table starts in row {data[0] + 1:,}")
    return Heading(header, [""] * len(header), data[0], options)


def does_not_fit(options: ReadOptions) -> NotTracks:
    header = [str(name) for name in listed(options.header)]
    if not names.has_position(header, options):
        return NotTracks("tracks.header names no position. Call two columns lon and lat, or x and y.")
    return NotTracks(
        f"no row has the {len(header)} columns of tracks.header, with values for the time and the position. "
        "Give one name for each column, in order; a date and a time with a space between them may be two."
    )


def listed_heading(text: str, rows: list[list[str]], options: ReadOptions, log: Log) -> Heading | None:
    """From a numbered list of the columns, somewhere in a long preamble."""
    lists: list[list[str]] = []
    for number, name in _NUMBERED.findall(text[:100_000].replace("\r", "\n")):
        if int(number) == 1:
            lists.append([])
        if lists and int(number) == len(lists[-1]) + 1:
            lists[-1].append(name)
    for header in lists:
        data = _data_below(rows, header, options) if position_columns(header, options) else []
        if data and len(rows[data[0]]) == len(header) and len(data) > (len(rows) - data[0]) / 2:
            log.note("a list above the table names the columns")
            return Heading(header, [""] * len(header), data[0], options)
    return None
