"""A run of experiment=network: currents -> drifters -> fixes -> a run on the Earth -> scores against the currents."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lemda_cli.earth.estimator import Estimator
from lemda_cli.experiment.config.catalogue import all_keys, targets
from lemda_cli.experiment.config.choice import Choice
from lemda_cli.experiment.config.network import design_of, input_files
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.earth import EarthRun
from lemda_cli.experiment.filtering import about_error_bars
from lemda_cli.experiment.fingerprints import results_key
from lemda_cli.experiment.network.design import Design
from lemda_cli.experiment.network.drifting import DrifterPaths, as_fixes, drift, observe
from lemda_cli.experiment.network.releases import Releases
from lemda_cli.experiment.network.scores import drifter_counts, drifter_data, drifter_warnings, map_nodes, score
from lemda_cli.experiment.sources import Sources
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results.releases import on_earth
from lemda_cli.results.writing import Contents
from lemda_cli.util.arrays import Array
from lemda_cli.util.compiled import working_clock
from lemda_cli.util.constants import DAY, HOUR
from lemda_cli.util.errors import LemdaError, Remark, require
from lemda_cli.util.parallel import Stages

_PLACES = 150  # at sea, that advice chooses from; its cost grows with them
_PLACES_EACH = 3  # or this many for each advised drifter


def _for_estimator(config: Config, design: Design, fixes: Fixes, end: float) -> Config:
    """That of `lemda assimilate`, which names no true flow. Its map covers the box until `end`, whatever the tracks."""
    usual = {"flow": "balanced", "particles": "tracers"}
    choices = {
        group: Choice(group, all_keys(group) | {"name": name, "_target_": targets(group)[name]})
        for group, name in usual.items()
    }
    times = min(int(np.sum(design.frames <= end)) - 1, config.map.max_times)
    interval = config.map.interval_hours or (end - design.currents.start) / times / HOUR
    ahead = (end - fixes.time.max()) / HOUR if isinstance(config.choices["da"].part, Estimator) else 0
    options = replace(
        config.map, box=design.currents.box.sides, interval_hours=float(interval), hours_ahead=float(max(ahead, 0))
    )
    return replace(config, choices=config.choices | choices, map=options)


def _map(config: Config, design: Design, fixes: Fixes, end: float, stages: Stages) -> Contents:
    require(len(fixes.time), "Every drifter was lost before its second fix. Lower observe.interval, which is in days.")
    title = design.currents.field.description.partition(":")[0]
    try:
        run = EarthRun(fixes, _for_estimator(config, design, fixes, end), None, config.fields)
    except LemdaError as error:
        raise LemdaError(str(error).replace("tracks.box", "flow.box").replace("map.box", "flow.box")) from error
    contents = run.compute(Sources(f"drifters in {title}", input_files(config)), stages)
    notes = [note for note in run.notes if not isinstance(note, Remark)]
    return contents._replace(warnings=[*notes, *contents.warnings])


def _with_land(contents: Contents, is_sea: Callable[[Array], Array]) -> Contents:
    """The file's land in place of the world's, so that advice keeps to the places where drifters can go."""
    nodes = map_nodes(contents.data)
    land = ~is_sea(nodes.reshape(-1, 2)).reshape(nodes.shape[:2])
    described = contents.data["map/land"]._replace(values=land.astype(np.int8))
    return contents._replace(data={**contents.data, "map/land": described})


def _follow(config: Config, design: Design, releases: Releases, frames: Array) -> tuple[DrifterPaths, Array]:
    """The true paths, and the positions as observed."""
    paths = drift(design.currents, releases, frames, DAY * config.time.step)
    return paths, observe(paths, config.observe.position_error, config.seed)


def _with_advice(config: Config, design: Design, stages: Stages) -> Releases:
    """From the fixes up to the later release, as a cruise would have them."""
    currents = design.currents
    first = design.releases
    frames = design.frames[design.frames <= design.later]
    fixes = as_fixes(first.names, frames, _follow(config, design, first, frames)[1])
    require(currents.sea_area(design.later), "flow.file has no current in flow.box at particles.later. Change that.")
    spacing = (currents.sea_area(design.later) / max(_PLACES, _PLACES_EACH * design.advised)) ** 0.5
    coarse = replace(config.map, spacing_km=float(spacing) / 1e3, interval_hours=None)
    unchecked = replace(config, holdout=replace(config.holdout, share=0), map=coarse)
    pilot = _map(unchecked, design, fixes, design.later, lambda name: stages(f"For advice: {name.lower()}"))
    pilot = _with_land(pilot, lambda nodes: currents.box.holds(nodes) & currents.is_sea(nodes, design.later))
    advice = on_earth(pilot.held(), design.advised).columns
    position = np.r_[first.position, np.c_[advice["lon"], advice["lat"]]]
    return Releases.numbered(position, np.r_[first.time, np.full(design.advised, design.later)])


def compute_network(config: Config, stages: Stages) -> Contents:
    """The content of the run's results.h5."""
    design = design_of(config)
    currents = design.currents
    releases = _with_advice(config, design, stages) if design.advised else design.releases
    paths, observed = _follow(config, design, releases, design.frames)
    fixes = as_fixes(releases.names, design.frames, observed)
    started = working_clock()
    found = _with_land(_map(config, design, fixes, currents.end, stages), currents.is_ever_sea)
    seconds = working_clock() - started
    scored = score(found.data, currents, config.time.scored_from)

    warnings = [*design.notes, *drifter_warnings(paths), *found.warnings]
    days = scored.data["scores/days"].values
    reach = np.diff(days).max(initial=days[0])
    if days[0] - reach > config.time.scored_from or days[-1] + reach < config.time.end - max(config.observe.intervals):
        warnings.append(f"The map spans only days {days[0]:.3g} to {days[-1]:.3g} of the run, and so do its scores.")
    warnings += about_error_bars(scored.summary["error_ratio"], span=np.inf)
    more = {"key": results_key(config), "filter_seconds": seconds, "scored_from": scored.since}
    more["truth"] = currents.field.description
    return Contents(
        config.as_dict(),
        {**found.data, **scored.data, **drifter_data(paths, observed)},
        scored.summary | drifter_counts(paths) | dict(found.summary),
        warnings,
        {**found.more, **more},
    )
