"""Real tracks as a problem for the filters: units, domain, resolution and a first guess, all from the data."""

import math
from dataclasses import dataclass

import numpy as np

from lemda_cli.arrays import Array, as_real
from lemda_cli.earth.projection import Box, Plane
from lemda_cli.errors import LemdaError
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior
from lemda_cli.filters.passive import MOST_TRACERS
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import Modes, balanced_modes
from lemda_cli.flow.stochastic import StochasticFlow, power_law
from lemda_cli.readers.fixes import Fixes
from lemda_cli.tracks.frames import Frame, Tracks, legs
from lemda_cli.tracks.resampling import Resampled, resample

FEWEST_TRACKS = 5
_MODES_PER_TRACK = 4  # real amplitudes for each track in view; more only slow the filter down
_FEWEST_MODES = 60
_PASS_BUDGET, _LEARNING_BUDGET = 8e10, 1e10  # frames × modes³: about half a minute, and a few seconds
_BLOCK = 8  # successive frames kept together for learning


@dataclass(frozen=True)
class Earth:
    plane: Plane
    box: Box
    start: float  # seconds since 1970
    second: float  # in model time, whose unit makes the typical speed 1
    calendar: str

    @property
    def speed(self) -> float:
        """One model velocity in m/s."""
        return self.box.unit * self.second


def to_model(fixes: Fixes, padding: float, most_times: int) -> tuple[Earth, Resampled]:
    if len(fixes.names) < FEWEST_TRACKS:
        raise LemdaError(
            f"Too few tracks: a map of the flow needs {FEWEST_TRACKS}, and there are {len(fixes.names)}. "
            "Add tracks, or widen tracks.start, tracks.end or tracks.box."
        )
    plane = Plane.around(fixes.position) if fixes.kind == "geographic" else Plane(None)
    metres, linked = plane.metres(fixes.position), np.diff(fixes.track) == 0
    speed = np.hypot(*np.diff(metres, axis=0)[linked].T).sum() / np.diff(fixes.time)[linked].sum()
    if not speed > 0:
        raise LemdaError("No track moves, so there is no flow to map. Check the position columns in tracks.columns.")
    box = Box.around(metres, padding)
    earth = Earth(plane, box, fixes.time.min(), speed / box.unit, fixes.calendar)
    resampled = resample(fixes.track, fixes.time - earth.start, box.model(metres) * box.unit, 0.0, most_times)
    scaled = resampled._replace(time=resampled.time * earth.second, position=resampled.position / box.unit)
    return earth, scaled._replace(error=resampled.error / box.unit)


def choose_modes(tracks: Tracks, domain: tuple[float, float], most: int, kmax: int | None) -> Modes:
    """The longest waves, as many as the tracks can inform and a run can afford, and the background."""
    in_view = np.quantile([len(leg.ids) for leg in legs(tracks) if len(leg.ids)], 0.9)
    wanted = min(max(_MODES_PER_TRACK * in_view, _FEWEST_MODES), most, (_PASS_BUDGET / len(tracks.times)) ** (1 / 3))
    modes = balanced_modes(kmax or int(math.sqrt(wanted)) + 2, domain, background=True)
    return modes[modes.magnitude <= (kmax or np.sort(modes.magnitude)[int(wanted / 2) - 1]) * (1 + 1e-9)]


def first_guess(tracks: Tracks, modes: Modes) -> ForecastModel:
    """Red, unit in speed, with a memory of a few steps and a good share of noise. Learning corrects it."""
    step = float(np.quantile(np.diff(tracks.times), 0.75))
    variance = power_law(modes, 3.0) ** 2
    variance *= 0.5 / (variance @ modes.weight)
    damping = 1 / (4 * step)
    return ForecastModel(
        StochasticFlow(modes, damping, np.sqrt(2 * damping * variance)), math.inf, 0.25 * step**0.5, 0.05 * step
    )


def for_learning(tracks: Tracks, size: int) -> Tracks:
    """The busiest stretches of a long record, and a share of a crowded one: a few numbers need no more."""
    frames = list(tracks)
    blocks = [frames[start : start + _BLOCK + 1] for start in range(0, len(frames) - 1, _BLOCK)]
    busiest = np.argsort([-sum(len(frame.ids) for frame in block) for block in blocks], kind="stable")
    kept = {frame.time for n in busiest[: max(3, int(_LEARNING_BUDGET / size**3 / _BLOCK))] for frame in blocks[n]}
    every, chosen, offset = math.ceil(tracks.most / MOST_TRACERS), [], 0
    for frame in frames:
        if frame.time in kept:
            few = frame.subset(np.flatnonzero(frame.ids % every == 0)[:MOST_TRACERS])
            chosen.append(Frame(few.time, few.ids + offset, few.positions, few.error))
        else:
            offset += 2**32  # new ids after a stretch that is left out, so that no leg spans it
    return Tracks.from_frames(chosen)


def map_data(earth: Earth, posterior: Posterior, resampled: Resampled, points: int) -> dict[str, Described]:
    """The flow in m/s at every time, on a grid over the tracks."""
    grid = earth.box.grid(points)
    positions, sums = grid.reshape(-1, 2), FourierSums(posterior.modes)
    metres = earth.box.metres(positions)
    to_ground = earth.plane.to_east_north(metres) @ earth.box.axes.T * earth.speed
    mean, deviation = np.empty((2, 2, len(posterior.time), *grid.shape[:2]), np.float32)
    for n in range(len(posterior.time)):
        velocity = np.einsum("pij,pj->ip", to_ground, sums.velocity(as_real(posterior.mean[n]), positions))
        variance = np.einsum("pij,pij->ip", to_ground @ posterior.velocity_covariance(n, positions), to_ground)
        mean[:, n], deviation[:, n] = (
            each.reshape(2, *grid.shape[:2]) for each in (velocity, np.sqrt(np.abs(variance)))
        )

    def on_grid(values: Array, description: str) -> Described:
        return Described(("row", "column"), values.reshape(grid.shape[:2]), description)

    axes, shown = ("time", "row", "column"), slice(None, None, 1 + len(resampled.time) // 200_000)
    east, north = ("eastward", "northward") if earth.plane.centre else ("x", "y")
    data = {
        "map/seconds": Described(("time",), earth.start + posterior.time / earth.second, "since 1970-01-01 UTC"),
        "map/u": Described(axes, mean[0], f"{east} velocity in m/s"),
        "map/v": Described(axes, mean[1], f"{north} velocity in m/s"),
        "map/u_std": Described(axes, deviation[0], f"standard deviation of the {east} velocity in m/s"),
        "map/v_std": Described(axes, deviation[1], f"standard deviation of the {north} velocity in m/s"),
        "map/plane_x": on_grid(metres[:, 0], "x in metres, in the file's plane or the north-up stereographic one"),
        "map/plane_y": on_grid(metres[:, 1], "y in metres, in the same plane"),
        "map/track_piece": Described(("point",), resampled.piece[shown], "unbroken piece of track, for drawing"),
        "map/track_seconds": Described(
            ("point",), earth.start + resampled.time[shown] / earth.second, "since 1970-01-01 UTC"
        ),
        "map/track_position": Described(
            ("point", "component"), earth.box.metres(resampled.position[shown]), "metres in the plane"
        ),
    }
    if earth.plane.centre:
        lon, lat = earth.plane.source(metres).T
        data |= {"map/lon": on_grid(lon, "degrees east"), "map/lat": on_grid(lat, "degrees north")}
    return data


def earth_attributes(earth: Earth, model: ForecastModel) -> dict[str, object]:
    centre = dict(zip(("centre_lon", "centre_lat"), earth.plane.centre or ()))
    prior = earth.speed * math.sqrt(model.flow.component_variance.sum())
    return centre | {
        "calendar": earth.calendar,
        "length_unit_m": earth.box.unit,
        "time_unit_s": 1 / earth.second,
        "prior_std": prior,
    }


def earth_choices(earth: Earth, model: ForecastModel, tracks: Tracks) -> dict[str, float | str]:
    """What was chosen and learned, in the user's units."""
    step = float(np.quantile(np.diff(tracks.times), 0.75))
    return {
        "modes": model.size,
        "shortest_wave_km": 2 * np.pi / model.flow.modes.magnitude.max() * earth.box.unit / 1e3,
        "step_hours": step / earth.second / 3600,
        "memory_hours": model.flow.memory / earth.second / 3600,
        "unresolved_m_per_s": model.position_noise / step**0.5 * earth.speed,
        "position_error_m": model.position_error * earth.box.unit,
    }
