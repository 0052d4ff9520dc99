"""Whether a run can work on this machine, decided before it starts."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from lemda_cli.experiment.config.network import check_network
from lemda_cli.experiment.config.schema import Config
from lemda_cli.util.errors import LemdaError, Remark, require
from lemda_cli.util.resources import check_memory, readable_size, usable_memory
from lemda_cli.util.values import given

if TYPE_CHECKING:  # the numerical modules load only once the plain checks have passed
    from lemda_cli.filters.core.model import ForecastModel

_FLOPS = 3e10  # a second, on one core of a laptop
_PACKED = 0.5  # the concentration from which contacts no longer cancel
_LONG = 600  # seconds


def frame_count(config: Config) -> float:
    return config.time.end * len(config.observe.intervals) / sum(config.observe.intervals) + 1


def observed_count(config: Config) -> int:
    return config.observe.count or config.particles.count


def _check_times(config: Config, typed: Collection[str]) -> list[str]:
    """Returns warnings."""
    time = config.time
    intervals = config.observe.intervals
    for interval in intervals:
        steps = interval / time.step
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6 * steps:
            raise LemdaError(
                f"observe.interval={interval:g} is not a whole number of time.step={time.step:g}. Change one of them."
            )
    if sum((intervals * 2)[:2]) > time.end * (1 + 1e-9):
        raise LemdaError(f"time.end={time.end:g} leaves fewer than three frames. Raise it or lower observe.interval.")
    room = time.end - time.scored_from
    if time.lead and not max(intervals) <= time.lead <= room * (1 + 1e-9):
        raise LemdaError(
            f"time.lead={time.lead:g} must be at least observe.interval={max(intervals):g}, and within the {room:g} "
            "from the start of scoring to time.end. Change it, or raise time.end."
        )
    notes = []
    if "store.snapshots" in typed and max(config.store.snapshots, default=0) > time.end:
        notes.append(f"store.snapshots reaches past time.end={time.end:g}, so three times within the run are stored.")
    if time.spinup < time.end:
        return notes
    if "time.spinup" in typed:
        raise LemdaError(f"time.spinup={time.spinup:g} leaves nothing to score. Put it below time.end={time.end:g}.")
    return [*notes, f"time.end={time.end:g} is within time.spinup, so scores start at t = {time.scored_from:g}."]


def unused_keys(config: Config, typed: Iterable[str]) -> list[str]:
    """A warning for each typed key that this run's choices ignore."""
    reasons = {f"particles.{key}": f"particles.{why}" for key, why in config.particles.overridden_keys().items()}
    for group, choice in config.choices.items():
        reasons |= {f"{group}.{key}": config.label(group) for key in choice.unused}
    if not config.simulated_wind or not config.smoother.use_wind:
        reason = "da.use_wind=false" if config.simulated_wind else "wind=none"
        reasons |= {"observe.wind_error": reason, "observe.wind_interval": reason}
    for count, prefix in [("moorings", "mooring"), ("altimeter", "altimeter")]:
        if not getattr(config.observe, count):
            reasons |= {f"observe.{prefix}_{key}": f"observe.{count}=0" for key in ("interval", "error")}
    return [f"{key} has no effect with {reasons[key]}." for key in typed if key in reasons]


def _simulation_needs(config: Config) -> dict[str, float]:
    frames = frame_count(config)
    fixes = frames * observed_count(config)
    return {
        "Lower particles.count.": config.particles.bytes_each * config.particles.count,
        "Lower flow.kmax or flow.resolution.": 8000.0 * config.flow.true_size,
        "Lower wind.kmax.": (8000.0 + 150 * frames) * (config.simulated_wind.true_size if config.simulated_wind else 0),
        "Lower time.end or flow.kmax, or raise observe.interval.": 150 * frames * config.flow.size,
        "Lower time.end or flow.resolution.": 8.0
        * frames
        * config.flow.true_size
        * (config.flow.true_size > config.flow.size),
        "Set store.tracks=false.": 80 * fixes * config.store.keeps_tracks(fixes),
    }


def check_filter(
    config: Config, model: "ForecastModel", count: int, frames: float, needs: dict[str, float], readings: int = 0
) -> list[str]:
    """Refuse a filter that does not suit the model or fit in memory. Returns notes for the user.

    `readings` counts the values that instruments give in one frame.
    """
    import numpy as np

    from lemda_cli.filters.core.smoother import bytes_per_step
    from lemda_cli.filters.gridless import Gridless

    if model.force:  # a slip in it shows now
        model.force(np.ones((3, 2)), np.zeros((3, 2)), 0.0)
    label = config.label("da")
    method = config.filter.for_readings(label) if readings else config.filter
    shape = method.plan(model, count)
    shape = shape._replace(observed=shape.observed + readings)
    gridless = Gridless().plan(model, count)
    remedy = "Lower flow.kmax, or use da=gridless with at least five tracers for each mode."
    if gridless.bytes < min(shape.bytes, usable_memory()):
        remedy = f"{label} is too large for {count:,} tracers and {model.size:,} modes; da=gridless fits."
    needs = needs | {remedy: shape.bytes} | config.model.memory_needs(model, count)
    notes: list[str] = []
    sees_contacts = isinstance(config.filter, Gridless) and config.filter.contacts == "auto"
    if count * math.pi * model.radius**2 > _PACKED * math.prod(model.flow.modes.domain) and not sees_contacts:
        notes.append(
            "In ice this packed, contacts carry part of the drag: the error bars will be too narrow. "
            "da=gridless with da.contacts=auto allows for them."
        )
    if model.drags and not config.filter.takes_mixed_drags:
        notes.append(f"{label} gives all floes the median drag. da=lagrangian and da=gridless give each its own.")
    if given(config.model.drag) and not config.filter.likelihood_ranks_drags:
        notes.append(Remark(f"The log likelihood of {label} cannot rank drags. Use da=gridless or model.drag=auto."))
    if draws := config.store.draws:
        config.filter.check_draws(label, draws, config.smoother.smooth)
        needs["Lower store.draws."] = 16.0 * draws * frames * model.joint.size
    if config.smoother.smooth:
        require(
            config.filter.smooths, f"{label} has no smoother with an ensemble. Set da.smooth=false, or use da=gridless."
        )
        step = shape.copies * bytes_per_step(min(model.size, shape.state), shape.state, shape.observed)
        held = step * frames if draws else min(step * frames, max(config.smoother.memory, 8 * step))
        whole_run = "store.draws holds every frame. Lower time.end or flow.kmax, or raise observe.interval."
        needs[whole_run if draws else "Lower da.smooth_memory_mb."] = held
        reach = f", so it looks about {held / step / 2:.0f} frames ahead or more" if held < step * frames else ""
        notes.append(Remark(f"The smoother needs about {readable_size(held)} of memory{reach}."))
    check_memory(needs)
    seconds = frames * shape.flops / _FLOPS
    if seconds > _LONG and gridless.flops < shape.flops / 2:
        notes.append(f"{label} may take {seconds / 60:.0f} minutes at this size; da=gridless is far quicker.")
    return notes


def _values_read(config: Config) -> int:
    """In the first frame, at which every instrument is due. A slip in a user's own shows now."""
    if not config.observe.has_instruments:
        return 0
    import numpy as np

    from lemda_cli.experiment.config.build import instruments
    from lemda_cli.tracks.instruments import measure

    modes = config.flow.truth.modes
    readings = measure(instruments(config), modes, np.zeros(len(modes), complex), np.zeros(1), 0, config.seed)
    return max(sum(len(each.values) for each in readings), 1)


def preflight(config: Config, typed: Collection[str]) -> list[str]:
    """Raise a LemdaError for a simulated run that cannot work; return what the user should know."""
    config.check()
    if config.is_network:
        return check_network(config, typed)
    if (config.observe.count or 0) > config.particles.count:
        raise LemdaError(
            f"observe.count={config.observe.count} exceeds particles.count={config.particles.count}. "
            "Lower it, or observe them all with observe.count=null."
        )
    notes = _check_times(config, typed)
    needs = _simulation_needs(config)
    check_memory(needs)  # before anything of that size is built
    from lemda_cli.experiment.config.build import first_model

    driving = config.flow.linear.under(config.simulated_wind.linear) if config.simulated_wind else config.flow.linear
    notes += config.particles.check_simulation(driving, config.time.step)
    notes += unused_keys(config, typed) + config.model.warnings(config.flow)
    notes += [
        f"{key} is for `lemda assimilate` and has no effect here."
        for key in typed
        if key.startswith(("tracks.", "map.", "holdout.", "coast.", "velocities.", "cluster"))
    ]
    model = replace(first_model(config), position_error=config.observe.position_error)
    return notes + check_filter(config, model, observed_count(config), frame_count(config), needs, _values_read(config))
