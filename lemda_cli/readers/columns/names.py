"""Recognise columns and variables by their usual names."""

import re
import unicodedata
from collections.abc import Sequence

from lemda_cli.errors import LemdaError
from lemda_cli.readers.fixes import quoted
from lemda_cli.readers.options import Columns, ReadOptions

_THINGS = ["trajectory", "traj", "track", "floe", "buoy", "drifter", "particle", "tracer", "float", "platform"]
_LABELS = ["id", "name", "number", "no", "nr", "num"]

# Best first. A bare "id" may be a row counter, so it ranks below "buoy_id".
USUAL = {
    "id": [
        *(thing + label for label in _LABELS for thing in _THINGS),
        *("id", *_THINGS, "wmo", "imei", "ptt", "esn", "serial", "name", "identifier", "device", "number"),
    ],
    "time": ["datetime", "timestamp", "time", "date", "t", "epoch", "datum", "zeit", "fecha", "juld"],
    "lon": ["longitude", "lon", "long", "lng", "lons", "longitud", "längengrad"],
    "lat": ["latitude", "lat", "lats", "latitud", "breitengrad"],
    "x": ["x", "easting", "xpos", "posx"],
    "y": ["y", "northing", "ypos", "posy"],
    "error": ["error", "positionerror"],
}
_UNIT = re.compile(r"deg(rees?)?|dd|decimal|east|north|[enwsm]|km|met(er|re)s?|wgs84|utc|gmt|z|gps")
# Words that make a name such as "lat_error" mean something other than its main word.
_OTHER = re.compile(
    r"err(or)?|std|sd|sigma|accuracy|qc|flag|vel(ocity)?|speed|pixels?|px|zone|delta|diff|step"
    r"|start|end|deploy(ment)?|max|lost|of|row|obs"
)
_BRACKETS = re.compile(r"[(\[].*?[)\]]")


def words(name: str) -> list[str]:
    """The lower-case words of "Buoy_ID", "buoy id" or "BuoyId"."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", name.casefold())


def _rank(name: str, role: str) -> tuple[int, int, bool] | None:
    """How well a name fits a role: lower is better, and None is not at all."""
    usual, parts = USUAL[role], words(_BRACKETS.sub(" ", name)) or words(name)
    local = not {"utc", "gmt"} & set(words(name))
    for key in ("".join(parts), "".join(part for part in parts if not _UNIT.fullmatch(part))):
        if key in usual:
            return 0, usual.index(key), local
    if role == "time" and parts in (["utc"], ["gmt"]):
        return 0, len(usual), local
    if role != "time" and "min" in parts:  # a minimum, or the minutes of an angle
        return None
    hits = [usual.index(part) for part in parts if part in usual and part not in ("t", "long")]
    if role == "error" or not hits or any(_OTHER.fullmatch(part) for part in parts):
        return None
    return 1, min(hits), local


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
    found, given = candidates(names, role, columns), getattr(columns, role, None)
    if given is not None and not found:
        raise not_found(names, role, columns)
    if len(found) > 1 and _rank(names[found[0]], role) == _rank(names[found[1]], role):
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


def no_position(names: Sequence[str], options: ReadOptions) -> LemdaError:
    """The refusal that names the missing half of a pair, if the other half is there."""
    pairs = position_roles(options)
    halves = (b for pair in pairs for a, b in (pair, pair[::-1]) if candidates(names, a, options.columns))
    return not_found(names, next(halves, pairs[0][0]), options.columns)


def not_found(names: Sequence[str], role: str, columns: Columns) -> LemdaError:
    listed = ", ".join(quoted(name) for name in names[:20]) + (", ..." if len(names) > 20 else "")
    given = getattr(columns, role)
    if given is not None:
        return LemdaError(f"tracks.columns.{role}={given} is not among {listed}.")
    other = " (or x and y)" if role in ("lon", "lat") else ""
    return LemdaError(f"found no {role}{other} among {listed}. Name it with tracks.columns.{role}=NAME.")
