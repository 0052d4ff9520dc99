"""Which two variables are the wind or the current."""

from collections import defaultdict
from dataclasses import dataclass

from lemda_cli.readers.grids import names
from lemda_cli.readers.grids.levels import surface_level
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import FieldSource
from lemda_cli.util.errors import LemdaError, require

NOUNS = {"wind": "wind", "background": "current"}

ByName = dict[str, list[FieldSource]]


@dataclass(frozen=True)
class Pair:
    """Each of the two, in every file that holds it."""

    first: list[FieldSource]
    second: list[FieldSource]
    is_polar: bool  # speed and direction, instead of two components

    @property
    def names(self) -> tuple[str, str]:
        return self.first[0].name, self.second[0].name

    def __str__(self) -> str:
        return " and ".join(self.names)


def _listing(found: ByName) -> str:
    return ", ".join(list(found)[:12]) + ", ..." * (len(found) > 12) or "no variables"


def _partners(first: FieldSource, found: ByName) -> list[str]:
    """The second components that go with a first, by name or else by standard name."""
    others = {name: sources[0] for name, sources in found.items() if name != first.name}
    spellings = set(names.second_names(str(first.name)))
    if by_name := [name for name in others if name.lower() in spellings]:
        return by_name
    standard = set(names.second_names(names.standard_name(first))) - {"", names.standard_name(first)}
    return [name for name, other in others.items() if names.standard_name(other) in standard]


def _candidates(kind: str, found: ByName) -> list[Pair]:
    fitting = {name: sources for name, sources in found.items() if names.medium(sources[0]) in (kind, None)}
    pairs = [
        Pair(sources, found[partner], is_polar=False)
        for sources in fitting.values()
        if names.is_first_component(sources[0])
        for partner in _partners(sources[0], found)
        if names.is_velocity(found[partner][0])
    ]
    speeds = [sources for sources in fitting.values() if names.is_speed(sources[0])]
    directions = [sources for sources in fitting.values() if names.is_direction(sources[0])]
    return pairs + [Pair(speed, direction, is_polar=True) for speed in speeds for direction in directions]


def _named(kind: str, options: FieldOptions, found: ByName, label: str) -> Pair:
    is_polar = bool(options.speed or options.direction)
    keys = ("speed", "direction") if is_polar else ("u", "v")
    first, second = (getattr(options, key) for key in keys)
    for key, name in zip(keys, (first, second)):
        require(not name or name in found, f"{label}: {kind}.{key}={name} is not among {_listing(found)}. Choose one.")
    if first and not second and not is_polar and len(partners := _partners(found[first][0], found)) == 1:
        second = partners[0]
    require(first and second and first != second, f"Set {kind}.{keys[0]}= and {kind}.{keys[1]}= to two variables.")
    return Pair(found[first], found[second], is_polar)


def _nothing_found(kind: str, found: ByName, label: str) -> LemdaError:
    noun = NOUNS[kind]
    other = "background" if kind == "wind" else "wind"
    if pairs := _candidates(other, found):
        return LemdaError(
            f"{label}: {pairs[0]} are a {NOUNS[other]}, not a {noun}. Give the file as {other}.file=, "
            f"or name the {noun} with {kind}.u= and {kind}.v=."
        )
    for name, (source, *_) in found.items():
        text = names.wording(source)
        is_half = names.is_first_component(source) or (names.is_velocity(source) and "northward" in text)
        if is_half and names.medium(source) == kind:
            return LemdaError(
                f"{label}: {name} is only one component of the {noun}. Add the other's file to {kind}.file=, "
                f"or name both with {kind}.u= and {kind}.v=."
            )
    has_stress = kind == "wind" and any("stress" in names.wording(sources[0]) for sources in found.values())
    return LemdaError(
        f"{label}: found no {noun} among {_listing(found)}{' (stress is not wind)' * has_stress}. "
        f"Give a file that has one, or name it with {kind}.u= and {kind}.v=."
    )


def _at_best_level(kind: str, options: FieldOptions, sources: list[FieldSource]) -> list[FieldSource]:
    """One name may stand for several levels, as in GRIB, or with a file for each depth."""
    distances = [surface_level(kind, options, source).distance for source in sources]
    nearest = min(distances) + 1e-3
    return [source for source, distance in zip(sources, distances) if distance <= nearest]


def _rank(kind: str, options: FieldOptions, pair: Pair) -> tuple[float, ...]:
    """The lowest is the most likely meaning."""
    first = pair.first[0]
    second = pair.second[0]
    levels = [
        min((surface_level(kind, options, source) for source in sources), key=lambda level: level.distance)
        for sources in (pair.first, pair.second)
    ]
    distance = levels[0].distance + (levels[1].distance if pair.is_polar else 0)
    return (
        distance == float("inf"),
        names.is_statistic(first) + names.is_statistic(second),
        names.medium(first) is None and kind == "wind",  # bare u and v beside a named wind are the current
        options.level is not None and not levels[0].label,
        names.partiality(first),
        names.medium(first) is None,
        distance,
        pair.is_polar,
        names.stated_axes(first, is_staggered=False) == "grid",
        names.partiality(second) != names.partiality(first),
    )


def _by_name(sources: list[FieldSource]) -> ByName:
    """Tracks often lie in the same folder, with velocities of their own. They count only if there is no map."""
    data = [source for source in sources if source.name in source.dataset.data_vars]
    numeric = [source for source in data if source.variable.ndim and source.variable.dtype.kind in "iuf"]
    maps = [
        source
        for source in numeric
        if source.variable.ndim > 1 and not {"obs", "traj", "trajectory"} & set(source.variable.dims)
    ]
    found: ByName = defaultdict(list)
    for source in maps or numeric:
        found[str(source.name)].append(source)
    return found


def choose_pair(kind: str, options: FieldOptions, sources: list[FieldSource], label: str) -> Pair:
    """The two variables that the options name, or else the likeliest. `label` names the files in a refusal."""
    found = _by_name(sources)
    if options.u or options.v or options.speed or options.direction:
        pair = _named(kind, options, found, label)
    else:
        pairs = _candidates(kind, found)
        if not pairs:
            raise _nothing_found(kind, found, label)
        ranks = [_rank(kind, options, pair) for pair in pairs]
        pair, *others = [pair for pair, rank in zip(pairs, ranks) if rank == min(ranks)]
        keys = ("speed", "direction") if pair.is_polar else ("u", "v")
        require(
            not others,
            f"{label}: the {NOUNS[kind]} may be {', or '.join(map(str, [pair, *others[:4]]))}. Choose, as in "
            f"{kind}.{keys[0]}={pair.first[0].name} {kind}.{keys[1]}={pair.second[0].name}.",
        )
    return Pair(_at_best_level(kind, options, pair.first), _at_best_level(kind, options, pair.second), pair.is_polar)
