"""The units of a velocity."""

import re

from lemda_cli.errors import LemdaError, require
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, attribute

_METRE = "met(?:er|re)s?"
_LENGTHS = {
    f"m|{_METRE}": 1.0,
    f"cm|centi{_METRE}": 0.01,
    f"mm|milli{_METRE}": 0.001,
    f"km|kilo{_METRE}": 1000.0,
    "ft|feet|foot": 0.3048,
    "mi|miles?": 1609.344,
}
_DURATIONS = {"s|secs?|seconds?": 1.0, "mins?|minutes?": 60.0, "h|hrs?|hours?": 3600.0, "d|days?": 86400.0}
_SPEEDS = {"kn|kts?|knots?": 1852 / 3600, "mph": 0.44704, "kph|kmh": 1 / 3.6, "mps": 1.0} | {
    f"({length})((/|per)({duration})|({duration})-1)": metres / seconds
    for length, metres in _LENGTHS.items()
    for duration, seconds in _DURATIONS.items()
}


def metres_in_unit(unit: str) -> float | None:
    """In one `unit`, or None if that is no length."""
    return next((metres for spelling, metres in _LENGTHS.items() if re.fullmatch(spelling, unit.lower())), None)


def metres_per_second(unit: str) -> float | None:
    """In one `unit`, or None if that is no speed. A length in several hours or days, as km/48h, is one too."""
    if several := re.fullmatch(r"(.+(?:/|per))[ (]*([1-9][\d.]*) *([a-z]+)\)?", unit.lower()):
        factor = metres_per_second(several[1] + several[3])
        return factor and factor / float(several[2])
    bare = re.sub(r"[\s_.*^·{}()]", "", unit.lower()).replace("⁻¹", "-1")
    return next((factor for spelling, factor in _SPEEDS.items() if re.fullmatch(spelling, bare)), None)


def stated_unit(source: Source) -> str:
    """From its attribute, or else from brackets in the long name; "" if there is none."""
    for key in ("units", "unit", "Units", "UNITS"):
        if (unit := attribute(source.variable, key, lower=False)).lower() not in ("", "unknown", "none"):
            return unit
    bracketed = re.findall(r"[(\[]([^)\]]+)[)\]]", attribute(source.variable, "long_name"))
    return next((unit for unit in bracketed if metres_per_second(unit)), "")


def speed_unit(kind: str, options: FieldOptions, source: Source, partner: Source, duration: float) -> tuple[float, str]:
    """The factor to m/s and the unit's name, which is "" if nothing states it.

    A length is a displacement within `duration` seconds, which is 0 if the file does not tell.
    """
    unit = options.units or stated_unit(source) or stated_unit(partner)
    if metres := metres_in_unit(unit):
        require(
            duration > 0,
            f"{source.file}: {source.name} is a displacement in {unit}, and no time bounds say how long it took. "
            f"State that, as in {kind}.units={unit}/48h.",
        )
        return metres / duration, f"{unit} per {duration / 3600:g} h"
    factor = metres_per_second(unit or "m/s")
    if factor is None and options.units:
        raise LemdaError(f"{kind}.units={unit} is not a speed. Give one like m/s, cm/s or knots.")
    if factor is None:
        raise LemdaError(
            f"{source.file}: {source.name} is in {unit}, which is not a speed. Name a velocity with {kind}.u= and "
            f"{kind}.v=, or give its true unit with {kind}.units=."
        )
    return factor, unit
