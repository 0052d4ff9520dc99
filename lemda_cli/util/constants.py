"""Lengths of time in seconds, and the size of the Earth in metres."""

HOUR = 3600.0
DAY = 86400.0
YEAR = 365.25 * DAY

EARTH_RADIUS = 6_371_008.8  # the mean
EQUATORIAL_RADIUS = 6_378_137.0  # in WGS 84
ECCENTRICITY = 0.0818191908426  # likewise
