"""The classes of `object=`, with the US Coast Guard's leeway coefficients (Allen and Plourde 1999; Allen 2005).

Standard library only, so that they are listed at once.
"""

from typing import NamedTuple


class Response(NamedTuple):
    """One component of the leeway is slope × the wind's speed at 10 m + offset, with a residual of this deviation."""

    slope: float  # percent
    offset: float  # cm/s
    deviation: float  # cm/s


class LeewayClass(NamedTuple):
    """Crosswind components are positive to the right of the wind."""

    about: str
    downwind: Response
    right: Response
    left: Response


def _known(about: str, *responses: tuple[float, float, float]) -> LeewayClass:
    return LeewayClass(about, *(Response(*each) for each in responses))


OBJECTS = {
    "person-in-water": _known("A person, in any state.", (0.96, 0, 12.0), (0.54, 0, 9.4), (-0.54, 0, 9.4)),
    "person-in-survival-suit": _known("Face up.", (1.71, 1.12, 3.93), (1.36, -3.30, 1.71), (-0.13, -2.65, 1.62)),
    "life-raft-ballast": _known("A raft with ballast.", (3.52, -2.50, 6.1), (0.62, -3.0, 3.5), (-0.45, -0.2, 3.6)),
    "life-raft-no-ballast": _known("A raft without.", (3.70, 0, 12.0), (1.98, 0, 9.4), (-1.98, 0, 9.4)),
    "kayak": _known("A sea kayak.", (1.16, 11.12, 4.12), (0.41, 0, 4.39), (-0.41, 0, 4.39)),
    "skiff": _known("A small open boat.", (3.15, 0, 2.2), (1.29, 0, 2.2), (-1.29, 0, 2.2)),
    "fishing-vessel": _known("Without power.", (2.47, 0, 12.0), (2.76, 0, 9.4), (-2.76, 0, 9.4)),
    "sailboat": _known("Adrift.", (4.5, 0, 19.4), (4.95, 0, 18.42), (-2.82, 0, 24.95)),
}
