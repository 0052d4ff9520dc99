"""What a variable is, by its name, standard name and long name."""

import re
from collections.abc import Iterator

from lemda_cli.readers.columns.units import metres_in_unit, metres_per_second
from lemda_cli.readers.grids.sources import FieldSource, attribute

_NO_VELOCITY = (
    r"stress(?! equivalent)|\btau|\berr|\bstd|\bsd\b|\brms|deviation|uncert|variance|\bbias|flux|transport|gust"
    r"|accuracy|\b[uv]? ?acc\b|precision|\b[gh]?dop[xy]?\b|spread|confidence|\bsquared?\b|number of"
    r"|tendency|shear|friction|quality|\bflag|\bqc\b|\bmask|\bmax(imum)?\b|bottom|\bstorm|divergence|curl"
    r"|^(nav |x|geo)?(lon|lat)\w* (grid )?[uv]\b"
)
_AIR = r"wind|wnd|\bair\b|\b[uv] ?10+ ?[mn]?\b|\b10+ [uv]\b|\b[uv](as?|grd|air)\b|\bw(spd|dir|s|d)\b"
_WATER = (
    r"water|curr|ocean|\bice\b|geostrophic|momentum|barotropic|stokes|ekman|\btid(e|al)"
    r"|\b[uv](os?|gosa?|cur|ice|bar|tide)\b|\bss[uv]\b|\bsi[uv]\b|crt[xy]\b|\b(ew|ns)ct\b"
)
_STATISTIC = r"accuracy|uncert|deviation|\berrors?\b(?! correct)|variance|precision|spread|maximum|minimum"
# What a total current is the sum of.
_TERMS = (
    r"\bgeostroph",
    r"ekman|wind (driven|induced)|ageostroph",
    r"\btid(es?|al)\b",
    r"(?<!navier )stokes|\bwaves?\b",
    "eulerian",
)
_WITHOUT = r"\b(without|excluding|minus|no|non)\b[^|]*|\w+ (removed|excluded)|\bde ?tided|residual"
# Beside the whole current, each of these is second choice, and the later ones third.
_PARTS = (
    r"\bgeostrophic|\b[uv]g(os)?\b|barotropic|vertically|depth averaged|\b[uv]bar\b|\bice\b|\b[uv]ice\b|\bsi[uv]\b"
    r"|neutral|\b[uv] 10 n\b|\bmodel wind|filtered",
    r"anomal|assuming sea level|\b[uv]gosa\b|(?<!navier )stokes|ekman|due to|\btid(e|al)|\b[uv]tide\b|baroclinic"
    r"|ageostroph|(wind|wave|eddy) (driven|induced)|inertial|bolus|\b[uv] ?ekm?\b|\bvsd[xy]\b",
)
_FIRST = (
    r"east|zonal|crtx\b|\b(u|x|ssu|siu|ewct|[uv][ex]|velx|xvel)\b"
    r"|\bu(o|os|as?|gosa?|g|wnd|wind|air|grd|cmp|comp|ice|bar|u|s|(cur|vel|tot|surf|geo|water)\w*)\b"
)
_SWAPS = (("u", "v"), ("x", "y"), ("east", "north"), ("zonal", "meridional"), ("zon", "mer"), ("ew", "ns"), ("e", "n"))
_NAMED_PAIRS = {"vozocrtx": "vomecrty", "sozocrtx": "somecrty"}


def _spaced(text: str) -> str:
    """In lower case, with a space between words, and between letters and digits."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", " ", text)
    return re.sub(r"[\W_]+", " ", text).lower().strip()


def standard_name(source: FieldSource) -> str:
    name = attribute(source.variable, "standard_name")
    return "" if name == "unknown" else name


def wording(source: FieldSource) -> str:
    """All that the file says the variable is."""
    told = [attribute(source.variable, key) for key in ("long_name", "description")]
    return " | ".join(map(_spaced, [str(source.name), standard_name(source), *told]))


def stated_unit(source: FieldSource) -> str:
    """From its attribute, or else from brackets in the long name; "" if there is none."""
    for key in ("units", "unit", "Units", "UNITS"):
        if (unit := attribute(source.variable, key, lower=False)).lower() not in ("", "unknown", "none"):
            return unit
    bracketed = re.findall(r"[(\[]([^)\]]+)[)\]]", attribute(source.variable, "long_name"))
    return next((unit for unit in bracketed if metres_per_second(unit)), "")


def medium(source: FieldSource) -> str | None:
    """wind, background, or None if nothing says which."""
    for text in (_spaced(standard_name(source)), _spaced(str(source.name)), wording(source)):
        if re.search(_WATER, text) and not re.search(r"wind (\w+ )?(at|over|above|relative)", text):
            return "background"
        if re.search(_AIR, text):
            return "wind"
    return None


def is_displacement(source: FieldSource) -> bool:
    """Whether it is a distance moved, as satellites give the drift of ice."""
    return bool(metres_in_unit(stated_unit(source)) and re.search(r"displacement|drift|^d [xy]\b", wording(source)))


def is_velocity(source: FieldSource) -> bool:
    """Whether it may be a component or a speed."""
    unit = stated_unit(source)
    if unit and not metres_per_second(unit) and not is_displacement(source):
        return False
    return not re.search(_NO_VELOCITY, _spaced(f"{source.name} {standard_name(source)}")) and (
        bool(standard_name(source)) or not re.search(_NO_VELOCITY, wording(source))
    )


def is_first_component(source: FieldSource) -> bool:
    return is_velocity(source) and bool(re.search(_FIRST, wording(source)))


def is_speed(source: FieldSource) -> bool:
    return is_velocity(source) and bool(re.search(r"speed|spd|magnitude|\bws\b|\bsi 10\b", wording(source)))


def is_direction(source: FieldSource) -> bool:
    text = wording(source)
    return bool(re.search(r"direction|dir\b|\bwd\b", text)) and not re.search(f"{_NO_VELOCITY}|wave|swell", text)


def is_statistic(source: FieldSource) -> bool:
    """Whether it seems to describe a velocity, though it may bear that velocity's standard name."""
    variables = source.dataset.variables.values()
    if any(source.name in attribute(other, "ancillary_variables", lower=False).split() for other in variables):
        return True
    return bool(re.search(_STATISTIC, f"{wording(source)} {attribute(source.variable, 'cell_methods')}"))


def partiality(source: FieldSource) -> float:
    """0 for a wind or current, less for one that is stated to be a sum or a total, and more for a part of one."""
    text, exclusions = re.subn(_WITHOUT, "", wording(source))
    part = max((rank for rank, words in enumerate(_PARTS, 1) if re.search(words, text)), default=0)
    if exclusions:
        return part or 0.5
    terms = sum(bool(re.search(term, text)) for term in _TERMS)
    told = " ".join(attribute(source.variable, key) for key in ("long_name", "description"))
    is_total = re.search(r"\b[uv]?tot(al)?\b|\bsum\b|combined", text)
    if terms > 1 and (is_total or re.search(r"\+|\b(plus|and)\b", told)):
        return -terms
    if terms and re.search(r"(current|velocity|\b[uv])\b[^|]* (including|with|plus) ", text):
        return -terms - 1
    return -len(_TERMS) if is_total and not part else part


def second_names(first: str) -> Iterator[str]:
    """What the second component may be called, in lower case."""
    first = first.lower()
    if first in _NAMED_PAIRS:
        yield _NAMED_PAIRS[first]
    for old, new in _SWAPS:
        for match in re.finditer(old, first):
            yield first[: match.start()] + new + first[match.end() :]
    yield re.sub(r"^u", "v", first).replace("east", "north").replace("zonal", "meridional")


def height_in_name(source: FieldSource) -> float | None:
    match = re.search(r"\b(\d+) (m|met(er|re)s?)\b", wording(source))
    match = match or re.search(r"(?:\b[uv]|wind|wnd) (\d+)\b", _spaced(str(source.name)))
    return float(match[1]) if match else None


def stated_axes(source: FieldSource, is_staggered: bool) -> str | None:
    """What the first component points along: east_north, grid, or None if nothing says."""
    if (relative := source.variable.attrs.get("GRIB_uvRelativeToGrid")) is not None:
        return "grid" if int(relative) else "east_north"  # cfgrib calls both eastward
    standard = _spaced(standard_name(source))
    if re.search(r"\bx\b|\bgrid\b", standard):
        return "grid"
    if "east" in standard:
        return "east_north"
    if is_staggered or re.search(r"grid relative|relative to (the )?grid|along (the )?(x|i|grid)\b", wording(source)):
        return "grid"
    if re.search("east|zonal|earth relative", wording(source)):
        return "east_north"
    is_from_wrf = "MAP_PROJ" in source.dataset.attrs
    return "grid" if is_from_wrf or re.search(r"momentum|\bx\b", wording(source)) else None


def stated_sense(direction: FieldSource) -> str | None:
    """Whether a direction is where the flow comes from or goes to, or None if nothing says."""
    if "GRIB_paramId" in direction.variable.attrs:  # the WMO's conventions, which ecCodes's names leave out
        return "from" if medium(direction) == "wind" else "to"
    for text in (_spaced(standard_name(direction)), wording(direction), attribute(direction.variable, "comment")):
        comes = re.search(r"\bfrom\b(?! (true |the )?north)|meteorological", text)
        goes = re.search(r"(?<!relative )(?<!respect )\bto\b|toward|oceanographic|direction of sea \w+ velocity", text)
        if bool(comes) != bool(goes):
            return "from" if comes else "to"
    return None
