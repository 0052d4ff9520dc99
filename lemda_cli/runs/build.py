"""From a config to the numerical objects that it describes."""

import dataclasses
import math
from importlib import import_module
from typing import Any

import numpy as np

from lemda_cli.config import Config, DaConfig, FlowConfig, ParticlesConfig
from lemda_cli.errors import LemdaError
from lemda_cli.filters.model import ForecastModel
from lemda_cli.filters.posterior import Filter
from lemda_cli.flow.modes import SQUARE, Modes, balanced_modes, gravity_frequency, shallow_water_modes
from lemda_cli.flow.stochastic import Flow, StochasticFlow, power_law
from lemda_cli.particles.physics import Contacts, Particles
from lemda_cli.particles.simulation import Simulation, observation_stops
from lemda_cli.runs.checks import grid_shape
from lemda_cli.tracks.clouds import Clouds
from lemda_cli.tracks.sampling import Observer

# A filter divides by these, so a truth without noise gets a model with next to none.
_LEAST_FLOW_NOISE, _LEAST_POSITION_NOISE = 1e-9, 1e-7


def resolved_modes(flow: FlowConfig) -> Modes:
    """The modes that the filter estimates."""
    if flow.name == "shallow_water":
        return shallow_water_modes(flow.kmax, flow.background)
    return balanced_modes(flow.kmax, background=flow.background and flow.name != "turbulence")


def stochastic_flow(flow: FlowConfig) -> StochasticFlow:
    """For turbulence, the linear flow that has its damping and noise on every resolved mode."""
    modes = resolved_modes(flow)
    if flow.name == "turbulence":
        return StochasticFlow(modes, flow.damping, flow.noise)
    noise, phase = (flow.noise * power_law(modes, flow.slope), flow.phase + gravity_frequency(modes, flow.rossby))
    built = StochasticFlow(modes, flow.damping, noise, phase, complex(*flow.forcing))
    for own in flow.modes:
        n = modes.find((own.k[0], own.k[1]))
        sign = 1 if list(modes.index[n]) == own.k else -1  # û(−k) is the conjugate
        if list(sign * modes.index[n]) != own.k:
            raise LemdaError(f"flow.modes names k={own.k}, which this flow lacks. Raise flow.kmax or change k.")
        phase_of = None if own.phase is None else sign * own.phase
        forcing = complex(own.forcing[0], sign * own.forcing[1]) if own.forcing else None
        for name, value in [("damping", own.damping), ("noise", own.noise), ("phase", phase_of), ("forcing", forcing)]:
            if value is not None:
                getattr(built, name)[n] = value
    return built


def true_flow(flow: FlowConfig) -> Flow:
    if flow.name != "turbulence":
        return stochastic_flow(flow)
    from lemda_cli.flow.turbulence import Turbulence

    needed = 3 * max(flow.kmax, math.ceil(flow.forced_wavenumber)) + 1
    if flow.resolution < needed:
        raise LemdaError(
            f"flow.resolution={flow.resolution} cannot hold flow.kmax and flow.forced_wavenumber. Raise it to {needed}."
        )
    return Turbulence(**{field.name: getattr(flow, field.name) for field in dataclasses.fields(Turbulence)})


def within(modes: Modes, part: Modes) -> np.ndarray:
    """Where each mode of `part` lies among `modes`."""
    place = {(*index, branch): n for n, (index, branch) in enumerate(zip(modes.index.tolist(), modes.branch))}
    return np.array([place[(*index, branch)] for index, branch in zip(part.index.tolist(), part.branch)])


def particles(own: ParticlesConfig) -> Particles:
    contacts = None
    if own.name == "floes":
        radius = own.radius if own.concentration is None else math.sqrt(own.concentration * 4 * math.pi / own.count)
        contacts = Contacts(radius, own.young_modulus, own.shear_modulus, own.friction)
    drag_speed = own.drag_speed if own.drag_law == "quadratic" else None
    return Particles(own.count, own.drag, own.position_noise, contacts, drag_speed)


def simulation(config: Config, threads: int = 1) -> Simulation:
    stops = observation_stops(config.time.end, config.time.step, config.observe.intervals)
    return Simulation(
        true_flow(config.flow), particles(config.particles), config.time.step, stops, config.seed, threads
    )


def observer(config: Config) -> Observer:
    own = config.observe
    clouds = Clouds(own.cloud_cover, own.cloud_size, own.cloud_speed, SQUARE, config.seed) if own.cloud_cover else None
    return Observer(config.seed, own.count, own.position_error, clouds)


def first_model(config: Config) -> ForecastModel:
    """The forecast model before any calibration or learning."""
    flow, own = stochastic_flow(config.flow), particles(config.particles)
    flow = dataclasses.replace(flow, noise=np.maximum(flow.noise, _LEAST_FLOW_NOISE))
    if config.model.name in ("uncalibrated", "learned"):
        waves = gravity_frequency(flow.modes, config.flow.rossby)
        flow = StochasticFlow(flow.modes, config.model.damping, config.model.noise, waves)
    radius = own.contacts.radius if own.contacts else 0.0
    return ForecastModel(flow, own.drag, max(own.position_noise, _LEAST_POSITION_NOISE), radius=radius)


def filter_class(da: DaConfig) -> Any:
    module, _, name = da.method.rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise LemdaError(f"da.method={da.method} cannot be imported ({error}). Write package.module.Class.") from None


def filter_keys(da: DaConfig) -> list[str]:
    return [field.name for field in dataclasses.fields(filter_class(da)) if hasattr(da, field.name)]


def make_filter(da: DaConfig) -> Filter:
    settings = {key: getattr(da, key) for key in filter_keys(da)}
    for key, value in settings.items():
        if key == "grid":
            settings[key] = grid_shape(value)
        elif key.endswith("_noise") and value == "auto":
            settings[key] = None
    return filter_class(da)(**settings)
