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
_LEAST_FLOW_NOISE, _LEAST_POSITION_NOISE = 1e-9, 1e-7


def simulation(config: Config, threads: int = 1) -> Simulation:
    stops = observation_stops(config.time.end, config.time.step, config.observe.intervals)
    return Simulation(config.flow.truth, config.particles.physics, config.time.step, stops, config.seed, threads)


def observer(config: Config) -> Observer:
    own, domain = config.observe, config.flow.linear.modes.domain
    clouds = Clouds(own.cloud_cover, own.cloud_size, own.cloud_speed, domain, config.seed) if own.cloud_cover else None
    return Observer(
        config.seed, own.count, own.position_error, clouds, own.angle_error, config.particles.physics.mixed_radii
    )


def watch(config: Config, positions: Callable[[], Iterable[Array]], times: Array) -> Tracks:
    """What the filter sees of the simulated particles."""
    own, total = config.observe, config.particles.count
    if own.select == "random" or (own.count or total) == total:
        return observer(config).watch(positions, times, total)
    everyone = replace(observer(config), count=None).watch(positions, times, total)
    return informative(everyone, first_model(config), own.count or total, own.review_interval)


def model_of(config: Config, flow: StochasticFlow) -> ForecastModel:
    """The forecast model of the run's particles in this flow."""
    flow, own = replace(flow, noise=np.maximum(flow.noise, _LEAST_FLOW_NOISE)), config.particles.physics
    radius = own.contacts.radius if own.contacts else 0.0
    walk, turn = (max(noise, _LEAST_POSITION_NOISE) for noise in (own.position_noise, config.particles.angle_noise))
    nonlinear = Nonlinear(config.flow.equations, own.drag_speed)
    return ForecastModel(flow, own.drag, walk, 0.0, radius, turn, config.observe.angle_error, nonlinear=nonlinear)


def first_model(config: Config) -> ForecastModel:
    """Before any calibration or learning."""
    return model_of(config, config.model.first_flow(config.flow))
