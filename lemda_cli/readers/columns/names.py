"""Recognise columns and variables by their usual names."""

import re
import unicodedata
from collections.abc import Sequence

from lemda_cli.readers.fixes import NotTracks, quoted
from lemda_cli.readers.options import Columns, ReadOptions
from lemda_cli.util.errors import LemdaError

_THINGS = ["trajectory", "traj", "track", "floe", "buoy", "drifter", "particle", "tracer", "float", "platform"]
_THINGS += ["instrument", "deployment", "spotter", "unit", "tag", "beacon", "tracker", "messenger"]
_LABELS = ["id", "name", "number", "no", "nr", "num"]

# Best first. A bare "id" may be a row counter, so it ranks below "buoy_id".
USUAL = {
    "id": [
        *("individuallocalidentifier", "taglocalidentifier", "platformcode"),
        *(thing + label for label in _LABELS for thing in _THINGS),
        *("id", *_THINGS[:10], "wmo", "imei", "ptt", "esn", "serial", "name", "identifier", "device", "number"),
        *(*_THINGS[10:], "feature"),
    ],
    "time": [
        "datetime",
        "timestamp",
        "time",
        "date",
        "t",
        "epoch",
        "datum",
        "zeit",
        "fecha",
        "juld",
        "datenum",
        "mtime",
        "dnum",
    ],
    "lon": ["longitude", "lon", "long", "lng", "lons", "longitud", "längengrad", "locationlong"],
    "lat": ["latitude", "lat", "lats", "latitud", "breitengrad", "locationlat"],
    "x": ["x", "easting", "xpos", "posx"],
    "y": ["y", "northing", "ypos", "posy"],
}
_UNIT = re.compile(r"deg(rees?)?|dd|decimal|east|north|[enwsm]|km|met(er|re)s?|wgs84|utc|gmt|z|gps")
# Words that make a name such as "lat_error" mean something other than its main word.
_OTHER = re.compile(
    r"err(or)?|std|sd|sigma|accuracy|qc|flag|vel(ocity)?|speed|pixels?|px|zone|delta|diff|step"
    r"|start|end|deploy(ment)?|max|lost|of|row|obs|var(iance)?|hem(i|isphere)?|dir(ection)?|ns|ew|ref|sign|uncertainty|valid|event|type"
)
# Beside a time, words that say whether it is the fix's own or that of the message which carried it.
_OF_FIX = re.compile(r"fix|gps|gnss|pos(ition)?|loc(ation)?|acquisition|acquired|observation|observed|measure(d|ment)")
_OF_MESSAGE = re.compile(
    r"message|msg|transmi\w+|tx|rx|recei\w+|reception|sent|upload(ed)?|server|report(ed)?|session|ingest\w*|created|updated"
)
_NOT_WHEN = re.compile(r"to|ttf|ttff|since|age|duration|on|first|elapsed")  # as in "time to fix"
# A heading that spells out how its dates are written.
_DATE_PATTERN = re.compile(r"(y{2,4}|yr|mm|mon|dd|day)([-/. ]?(y{2,4}|yr|mm|mon|dd|day)){2}([t _]?hh.*)?|iso.?8601")
_BRACKETS = re.compile(r"[(\[].*?[)\]]")


def words(name: str) -> list[str]:
    """The lower-case words of "Buoy_ID", "buoy id" or "BuoyId"."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", name.casefold())


def is_called(name: str, main: str, beside: str) -> bool:
    """Whether a word of the name matches the pattern `main`, and all others before any bracket match `beside`."""
    parts = words(re.sub(r"[(\[].*", "", name))
    return any(re.fullmatch(main, part) for part in parts) and all(
        re.fullmatch(f"{main}|{beside}", part) for part in parts
    )


def named_or(usual: list[int], names: Sequence[str], role: str, columns: Columns) -> list[int]:
    """The column that the user named for an optional role, no column for `none`, or else the usual ones."""
    given = getattr(columns, role)
    if given is None:
        return usual
    return [] if given.lower() == "none" else [choose(names, role, columns) or 0]


def is_of_fix(name: str) -> bool:
    parts = words(_BRACKETS.sub(" ", name))
    return any(map(_OF_FIX.fullmatch, parts)) and not any(
        _NOT_WHEN.fullmatch(part) or _OF_MESSAGE.fullmatch(part) for part in parts
    )


def _rank(name: str, role: str) -> tuple[int, int, bool] | None:
    """How well a name fits a role: lower is better, and None is not at all."""
    usual = USUAL[role]
    parts = words(_BRACKETS.sub(" ", name)) or words(name)
    local = not {"utc", "gmt"} & set(words(name))
    if role != "time" and {"min", "minutes", "mins", "sec", "seconds"} & set(words(name)) and "deg" not in name.lower():
        return None  # a minimum, or the minutes of an angle
    whose = 0 if role != "time" else -2 if is_of_fix(name) else 2 * any(map(_OF_MESSAGE.fullmatch, parts))
    for key in ("".join(parts), "".join(part for part in parts if not _UNIT.fullmatch(part))):
        if key in usual:
            return whose, usual.index(key), local
    if role == "time" and _DATE_PATTERN.fullmatch(_BRACKETS.sub("", name).strip().lower()):
        return whose, usual.index("date"), local
    if role == "time" and (parts in (["utc"], ["gmt"]) or (whose and parts[-1] in ("utc", "gmt"))):
        return whose, len(usual), local
    hits = [usual.index(part) for part in parts if part in usual and part not in ("t", "long", *_THINGS[10:])]
    if not hits or any(_OTHER.fullmatch(part) for part in parts):
        return None
    return whose + (whose >= 0), min(hits), local


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def candidates(names: Sequence[str], role: str, columns: Columns) -> list[int]:
    """The names that could fill a role, best first. A name that the user gave is the only candidate."""
    given = getattr(columns, role, None)
    if given is not None:
        exact = [i for i, name in enumerate(names) if name == given]
        alike = [i for i, name in enumerate(names) if _fold(name) == _fold(given)]
        return exact or alike or [i for i, name in enumerate(names) if words(name)[:1] == [_fold(given)]]
    taken = {_fold(name) for name in vars(columns).values() if name is not None}
    ranks = [(_rank(name, role), i) for i, name in enumerate(names) if _fold(name) not in taken]
    return [i for _, i in sorted((rank, i) for rank, i in ranks if rank is not None)]


def choose(names: Sequence[str], role: str, columns: Columns) -> int | None:
    """The one name that fills a role, if any does."""
    found = candidates(names, role, columns)
    given = getattr(columns, role, None)
    if given is not None and not found:
        raise not_found(names, role, columns)
    if len(found) > 1 and role != "id" and _rank(names[found[0]], role) == _rank(names[found[1]], role):
        raise LemdaError(
            f"both {quoted(names[found[0]])} and {quoted(names[found[1]])} could be the {role}. "
            f"Choose with tracks.columns.{role}=NAME, or rename one."
        )
    return found[0] if found else None


def position_roles(options: ReadOptions) -> list[tuple[str, str]]:
    """The pairs of roles that may hold the position, best first."""
    columns = options.columns
    if columns.lon is not None or columns.lat is not None:
        return [("lon", "lat")]
    if columns.x is not None or columns.y is not None or options.frame == "model":
        return [("x", "y")]
    return [("lon", "lat"), ("x", "y")]


def has_position(names: Sequence[str], options: ReadOptions) -> bool:
    pairs = position_roles(options)
    return any(all(candidates(names, role, options.columns) for role in pair) for pair in pairs)


def no_position(names: Sequence[str], options: ReadOptions) -> LemdaError:
    """The refusal that names the missing half of a pair, if the other half is there."""
    pairs = position_roles(options)
    halves = (b for pair in pairs for a, b in (pair, pair[::-1]) if candidates(names, a, options.columns))
    return not_found(names, next(halves, pairs[0][0]), options.columns)


def not_found(names: Sequence[str], role: str, columns: Columns) -> LemdaError:
    listed = ", ".join(quoted(name) for name in names[:20]) + (", ..." if len(names) > 20 else "")
    given = getattr(columns, role)
    if given is not None:
        return NotTracks(f"tracks.columns.{role}={given} is not among {listed}.")
    other = " (or x and y)" if role in ("lon", "lat") else ""
    return NotTracks(f"found no {role}{other} among {listed}. Name it with tracks.columns.{role}=NAME.")
