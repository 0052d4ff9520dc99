"""Whether a run can work on this machine, decided before it starts."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from lemda_cli.config import Config
from lemda_cli.errors import LemdaError, Remark
from lemda_cli.runs.checks import check_times, check_values, unused_keys
from lemda_cli.runs.resources import check_memory, readable_size, usable_memory

if TYPE_CHECKING:  # the numerical modules load only once the plain checks have passed
    from lemda_cli.filters.model import ForecastModel
    from lemda_cli.filters.posterior import Shape

USUAL_FIXES = 5e6  # up to this many, a single run stores its tracks
_FLOPS = 3e10  # a second, on one core of a laptop
_LONG = 600  # seconds
_PACKED = 0.5  # the concentration from which contacts no longer cancel


def frame_count(config: Config) -> float:
    return config.time.end * len(config.observe.intervals) / sum(config.observe.intervals) + 1


def observed_count(config: Config) -> int:
    return config.observe.count or config.particles.count


def stores_tracks(config: Config, fixes: float) -> bool:
    choice = str(config.store.tracks).lower()
    return fixes <= USUAL_FIXES if choice == "auto" else choice == "true"


def mode_count(config: Config) -> int:
    return (2 * config.flow.kmax + 1) ** 2 * (3 if config.flow.name == "shallow_water" else 1)


def _simulation_needs(config: Config) -> dict[str, float]:
    frames, modes = frame_count(config), mode_count(config)
    true_modes = config.flow.resolution**2 if config.flow.name == "turbulence" else modes
    fixes, per_particle = frames * observed_count(config), 500 if config.particles.name == "floes" else 300
    needs = {
        "Lower particles.count.": per_particle * config.particles.count,
        "Lower flow.kmax or flow.resolution.": 8000.0 * true_modes,
        "Lower time.end or flow.kmax, or raise observe.interval.": 150 * frames * modes,
        "Set store.tracks=false.": 80 * fixes * stores_tracks(config, fixes),
    }
    if config.model.name == "calibrated":
        needs["Lower model.training_time."] = 80 * modes * config.model.training_time / config.model.training_interval
    return needs


def check_filter(
    config: Config, model: "ForecastModel", count: int, frames: float, needs: dict[str, float]
) -> list[str]:
    """Refuse a filter that does not suit the model or fit in memory. Returns notes for the user."""
    from lemda_cli.filters.gridless import Gridless
    from lemda_cli.filters.smoother import bytes_per_step
    from lemda_cli.runs.build import make_filter

    def size(shape: "Shape") -> float:
        return 8.0 * 5 * shape.copies * (shape.state + shape.observed) ** 2

    shape, gridless = make_filter(config.da).plan(model, count), Gridless().plan(model, count)
    remedy = "Lower flow.kmax, or use da=gridless with at least five tracers for each mode."
    if config.da.name != "gridless" and size(gridless) < usable_memory():
        remedy = f"da={config.da.name} is too large for {count:,} tracers and {model.size:,} modes; da=gridless fits."
    needs = needs | {remedy: size(shape)}
    notes: list[str] = []
    if config.model.name == "learned":
        needs["Lower flow.kmax, or use another model=."] = size(gridless)
    if config.da.smooth:
        step = shape.copies * bytes_per_step(min(model.size, shape.state), shape.state, shape.observed)
        held = min(step * frames, max(config.da.smooth_memory_mb * 1e6, 8 * step))
        needs["Lower da.smooth_memory_mb."] = held
        reach = f", so it looks about {held / step / 2:.0f} frames ahead or more" if held < step * frames else ""
        notes.append(Remark(f"The smoother needs about {readable_size(held)} of memory{reach}."))
    check_memory(needs)
    seconds = frames * shape.copies * (shape.state + shape.observed) ** 2 * shape.observed / _FLOPS
    if seconds > _LONG and config.da.name != "gridless":
        notes.append(
            f"da={config.da.name} may take {seconds / 60:.0f} minutes at this size; da=gridless is far quicker."
        )
    return notes


def _check_floes(config: Config) -> list[str]:
    from lemda_cli.flow.modes import SQUARE
    from lemda_cli.particles.placement import floe_lattice
    from lemda_cli.runs import build

    particles = build.particles(config.particles)
    if particles.contacts is None:
        return []
    if particles.contacts.radius > 1:
        raise LemdaError("A floe this large could touch another across both edges. Keep particles.radius below 1.")
    floe_lattice(particles.count, particles.contacts.radius, SQUARE)
    speed = 2 * math.sqrt(build.stochastic_flow(config.flow).component_variance.sum()) + 1e-3
    longest = particles.contacts.longest_step(speed)
    if config.time.step > longest:
        digit = 10 ** math.floor(math.log10(longest))
        advice = digit * max(each for each in (1, 2, 5) if each * digit <= longest)
        raise LemdaError(
            f"time.step={config.time.step:g} is too long to resolve a contact. Use time.step={advice:g} or less."
        )
    if particles.concentration(SQUARE) > _PACKED:
        return ["In ice this packed, contacts carry part of the drag: the error bars will be too narrow."]
    return []


def preflight(config: Config, typed: Collection[str]) -> list[str]:
    """Raise a LemdaError for a simulated run that cannot work; return what the user should know."""
    check_values(config)
    notes, needs = check_times(config, typed), _simulation_needs(config)
    check_memory(needs)  # before anything of that size is built
    from lemda_cli.runs import build

    build.true_flow(config.flow)
    notes += _check_floes(config) + unused_keys(config, typed, build.filter_keys(config.da))
    notes += [
        f"{key} is for `lemda assimilate` and has no effect here."
        for key in typed
        if key.startswith(("tracks.", "map.", "holdout."))
    ]
    if config.flow.name == "turbulence" and config.model.name == "perfect":
        notes.append("No linear model of turbulence is perfect: this one is uncalibrated. Try model=calibrated.")
    if config.model.name == "calibrated" and config.model.training_time < 20 * config.model.training_interval:
        raise LemdaError(
            "model.training_time is too short to calibrate on. Make it 20 model.training_interval or more."
        )
    model = replace(build.first_model(config), position_error=config.observe.position_error)
    return notes + check_filter(config, model, observed_count(config), frame_count(config), needs)
