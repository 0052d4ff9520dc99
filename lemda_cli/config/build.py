"""From a config to the numerical objects that several of its sections describe together."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.config.schema import Config
from lemda_cli.filters.core.model import ForecastModel, Nonlinear
from lemda_cli.filters.selection import informative
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.particles.simulation import Simulation, observation_stops
from lemda_cli.tracks.clouds import Clouds
from lemda_cli.tracks.frames import Tracks
from lemda_cli.tracks.sampling import Observer

# A filter divides by these, so a truth without noise gets a model with next to none.
_LEAST_FLOW_NOISE = 1e-9
_LEAST_POSITION_NOISE = 1e-7


def simulation(config: Config, threads: int = 1) -> Simulation:
    stops = observation_stops(config.time.end, config.time.step, config.observe.intervals)
    return Simulation(config.flow.truth, config.particles.physics, config.time.step, stops, config.seed, threads)


def observer(config: Config) -> Observer:
    observe = config.observe
    domain = config.flow.linear.modes.domain
    clouds = (
        Clouds(observe.cloud_cover, observe.cloud_size, observe.cloud_speed, domain, config.seed)
        if observe.cloud_cover
        else None
    )
    return Observer(
        config.seed,
        observe.count,
        observe.position_error,
        clouds,
        observe.angle_error,
        config.particles.physics.mixed_radii,
    )


def watch(config: Config, positions: Callable[[], Iterable[Array]], times: Array) -> Tracks:
    """What the filter sees of the simulated particles."""
    observe = config.observe
    total = config.particles.count
    if observe.select == "random" or (observe.count or total) == total:
        return observer(config).watch(positions, times, total)
    everyone = replace(observer(config), count=None).watch(positions, times, total)
    return informative(everyone, first_model(config), observe.count or total, observe.review_interval)


def model_of(config: Config, flow: StochasticFlow) -> ForecastModel:
    """The forecast model of the run's particles in this flow."""
    flow = replace(flow, noise=np.maximum(flow.noise, _LEAST_FLOW_NOISE))
    physics = config.particles.physics
    radius = physics.contacts.radius if physics.contacts else 0.0
    walk, turn = (max(noise, _LEAST_POSITION_NOISE) for noise in (physics.position_noise, config.particles.angle_noise))
    nonlinear = Nonlinear(config.flow.equations, physics.drag_speed)
    return ForecastModel(flow, physics.drag, walk, 0.0, radius, turn, config.observe.angle_error, nonlinear=nonlinear)


def first_model(config: Config) -> ForecastModel:
    """Before any calibration or learning."""
    return model_of(config, config.model.first_flow(config.flow))
