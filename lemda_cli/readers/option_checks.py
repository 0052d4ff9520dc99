"""Refuse options that make no sense, before any file is read."""

import math

from lemda_cli.readers.columns import dates, projections, units
from lemda_cli.readers.options import ReadOptions, listed
from lemda_cli.util.errors import LemdaError

_CHOICES = {
    "frame": ("earth", "model"),
    "date_order": (*dates.ORDERS, None),
    "length_unit": ("m", "km", None),
    "decimal": ("point", "comma", None),
}


def _check_encoding(encoding: str) -> None:
    try:
        b"test".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise LemdaError(f"tracks.encoding={encoding} is unknown. Try one like cp1251 or gbk.") from None


def _check_columns(options: ReadOptions) -> None:
    given = {role for role, name in vars(options.columns).items() if name is not None}
    if given & {"lon", "lat"} and (given & {"x", "y"} or options.frame == "model"):
        raise LemdaError(
            "tracks.columns.lon and .lat cannot go with tracks.columns.x and .y, or tracks.frame=model. Name one pair."
        )


def check_options(options: ReadOptions) -> None:
    for key, choices in _CHOICES.items():
        if (value := getattr(options, key)) not in choices:
            raise LemdaError(f"tracks.{key}={value} is unknown. Use {' or '.join(filter(None, choices))}.")
    if not options.max_speed > 0:
        raise LemdaError(f"tracks.max_speed={options.max_speed} must be a positive speed in m/s.")
    if options.depth is not None and not math.isfinite(options.depth):
        raise LemdaError(f"tracks.depth={options.depth} must be a depth in metres.")
    if options.box is not None and (len(options.box) != 4 or not all(map(math.isfinite, options.box))):
        raise LemdaError("tracks.box takes four numbers: [west,east,south,north] or [xmin,xmax,ymin,ymax].")
    if options.time_zone is not None and dates.zone_named(options.time_zone) is None:
        raise LemdaError(f"tracks.time_zone={options.time_zone} is unknown. Try one like +02:00 or Europe/Oslo.")
    if options.time_unit is not None:
        units.time_decoder(options.time_unit, "standard")
    if options.encoding is not None:
        _check_encoding(options.encoding)
    if options.crs is not None:
        projections.crs_named(options.crs)
    if options.ids is not None and not listed(options.ids):
        raise LemdaError("tracks.ids is empty. List some, as in tracks.ids=[a,b], or leave it out.")
    _check_columns(options)
    if options.header is not None and len(listed(options.header)) < 2:
        raise LemdaError("tracks.header takes a name for each column, as in tracks.header=[id,time,lon,lat].")
