"""From a config to the numerical objects that several of its sections describe together."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lemda_cli.experiment.config.schema import Config
from lemda_cli.filters.core.model import Drags, ForecastModel, HiddenField, Nonlinear
from lemda_cli.filters.core.wind import Wind
from lemda_cli.filters.selection import informative
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.particles.simulation import Simulation, observation_stops
from lemda_cli.tracks.frames import Tracks
from lemda_cli.tracks.instruments import Altimeter, Instrument, Moorings, OwnInstrument
from lemda_cli.tracks.sampling import Clouds, Observer, analyse_wind
from lemda_cli.util.arrays import Array, Stream
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.values import given

# A filter divides by these, so a truth without noise gets a model with next to none.
_LEAST_FLOW_NOISE = 1e-9
_LEAST_POSITION_NOISE = 1e-7


def simulation(config: Config, threads: int = 1) -> Simulation:
    stops = observation_stops(config.time.end, config.time.step, config.observe.intervals)
    particles = replace(config.particles.physics, force=config.force)
    wind = config.simulated_wind.truth if config.simulated_wind else None
    return Simulation(config.flow.truth, particles, config.time.step, stops, config.seed, threads, wind)


def true_wind(config: Config) -> Array | None:
    """(frame, mode), on the modes that a filter estimates."""
    if not config.simulated_wind:
        return None
    return simulation(config).true_wind()[
        :, config.simulated_wind.truth.modes.places_of(config.simulated_wind.linear.modes)
    ]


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


def _own_instrument(keys: dict[str, Any]) -> OwnInstrument:
    from hydra.utils import instantiate

    try:
        made = instantiate(keys, _convert_="all")
    except Exception as error:  # a user's module can fail in any way
        cause = " ".join(str(error.__cause__ or error).split())
        raise LemdaError(
            f"observe.instruments: {keys['_target_']} cannot be made ({cause}). Write module.Class with its "
            "arguments, and put the module in the current folder or in the one of --config-dir."
        ) from error
    return OwnInstrument(made)


def instruments(config: Config) -> list[Instrument]:
    observe = config.observe
    domain = config.flow.linear.modes.domain
    found: list[Instrument] = []
    if observe.moorings:
        x, y = Stream.MOORINGS.generator(config.seed).random(2)
        at_surface = Moorings(observe.moorings, domain, (x, y), observe.mooring_interval, observe.mooring_error)
        found += [replace(at_surface, field=name) for name in ("", *config.flow.hidden)]
    if observe.altimeter:
        found.append(Altimeter(int(observe.altimeter), domain, observe.altimeter_interval, observe.altimeter_error))
    return [*found, *map(_own_instrument, observe.instruments)]


def watch(config: Config, positions: Callable[[], Iterable[Array]], times: Array) -> Tracks:
    """What the filter sees of the simulated particles."""
    observe = config.observe
    total = config.particles.count
    if observe.select == "random" or (observe.count or total) == total:
        return observer(config).watch(positions, times, total)
    everyone = replace(observer(config), count=None).watch(positions, times, total)
    return informative(everyone, first_model(config), observe.count or total, observe.review_interval)


def _with_noise(flow: StochasticFlow) -> StochasticFlow:
    return replace(flow, noise=np.maximum(flow.noise, _LEAST_FLOW_NOISE))


def model_of(config: Config, flow: StochasticFlow) -> ForecastModel:
    """The forecast model of the run's particles in this flow, under drag alone."""
    flow = _with_noise(flow)
    physics = config.particles.physics
    radius = physics.contacts.radius if physics.contacts else 0.0
    walk, turn = (max(noise, _LEAST_POSITION_NOISE) for noise in (physics.position_noise, config.particles.angle_noise))
    nonlinear = Nonlinear(config.flow.equations, physics.drag_speed)
    return ForecastModel(flow, physics.drag, walk, 0.0, radius, turn, config.observe.angle_error, nonlinear=nonlinear)


def _with_drag(config: Config, model: ForecastModel) -> ForecastModel:
    if config.model.drag is not None:  # an estimate starts from the flow's memory, never from the true drag
        return replace(model, drag=given(config.model.drag) or 1 / model.flow.memory)
    if config.particles.thickness is None:
        return model
    drags = config.particles.physics.drags
    return replace(model, drag=float(np.median(drags)), drags=Drags(np.arange(len(drags)), drags))


def first_model(config: Config) -> ForecastModel:
    """Before any calibration or learning, and without the wind's analyses."""
    model = replace(_with_drag(config, model_of(config, config.model.first_flow(config.flow))), force=config.force)
    hidden = {name: HiddenField.independent(_with_noise(flow)) for name, flow in config.flow.hidden.items()}
    model = replace(model, hidden=hidden)
    if not config.smoother.use_wind:
        return model
    wind = Wind(_with_noise(config.simulated_wind.linear)) if config.simulated_wind else None
    return replace(model, wind=wind, coriolis=config.particles.coriolis)


def with_analyses(config: Config, model: ForecastModel, times: Array, wind: Array | None) -> ForecastModel:
    """The model with what a weather service tells of this true wind."""
    error = config.observe.wind_error
    if model.wind is None or wind is None or error is None:
        return model
    deviation = error * np.sqrt(model.wind.flow.variance)
    analyses = analyse_wind(times, wind, deviation, config.observe.wind_interval, config.seed)
    return replace(model, wind=Wind(model.wind.flow, *analyses, error))
