"""Which arrays a results file holds, under which paths."""

from collections.abc import Sequence

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, nearest
from lemda_cli.flow.fourier import FourierSums, table_values
from lemda_cli.flow.modes import grid_points
from lemda_cli.tracks.frames import Frame, Reading, Tracks
from lemda_cli.tracks.resampling import Resampled
from lemda_cli.util.arrays import Array, as_real

Data = dict[str, Described]

_MOST_SHOWN = 4000  # particles kept for each snapshot
_OF_FLOES = {"radius": "radius of the floe", "angle": "observed angle in radians, anticlockwise"}
_SERIES = ("time", "mode", "part")
_FIELD = ("snapshot", "x", "y", "component")


def parts(values: Array) -> Array:
    return as_real(values).reshape(*values.shape, 2)


def posterior_data(posterior: Posterior, model: ForecastModel, series: Data) -> Data:
    modes = posterior.modes
    flow = model.flow
    data = {
        "time": Described(("time",), posterior.time, "model time"),
        "wavenumber": Described(("mode", "component"), modes.wavenumber, "k, one of each conjugate pair"),
        "branch": Described(("mode",), modes.branch.astype(np.int8), "0 balanced, +1 and -1 inertia-gravity"),
        "eigenvector": Described(
            ("mode", "component", "part"), parts(modes.eigenvector), "r, in u = sum of 2 Re(amplitude r exp(i k.x))"
        ),
        "domain": Described(("component",), np.array(modes.domain), "sides of the periodic domain"),
        "posterior/mean": Described(_SERIES, parts(posterior.mean), "posterior mean amplitude, Re and Im"),
        "posterior/variance": Described(_SERIES[:2], posterior.variance, "E|amplitude - mean|^2"),
        "model/damping": Described(("mode",), flow.damping, "d of the forecast model"),
        "model/phase": Described(("mode",), flow.phase, "omega of the forecast model"),
        "model/noise": Described(("mode",), flow.noise, "sigma of the forecast model"),
        "model/forcing": Described(("mode", "part"), parts(flow.forcing), "f of the forecast model, Re and Im"),
    }
    if posterior.draws is not None:
        about = "posterior sample paths of the amplitudes, drawn from the smoother; or members of an ensemble"
        data["posterior/draws"] = Described(("history", *_SERIES), parts(posterior.draws), about)
    data |= {f"scores/{name}": score for name, score in series.items()}
    return data | {f"diagnostics/{name}": each for name, each in posterior.diagnostics.items()}


def snapshot_data(posterior: Posterior, truth: Array | None, reach: tuple[int, int] | None = None) -> Data:
    """Velocity fields at the times for which the posterior has an uncertainty map, on a grid that suits `reach`."""
    modes = posterior.modes
    shown = sorted(posterior.spread)
    reach = reach or modes.reach
    shape = (max(40, 5 * reach[0]), max(40, 5 * reach[1]))
    points = grid_points(modes.domain, shape)
    sums = FourierSums(modes)

    def velocity(amplitude: Array) -> Array:  # too few to be worth compiling a kernel for
        return table_values(sums.tables(as_real(amplitude)[None])[0], points, modes.domain)

    def field(values: list[Array], description: str) -> Described:
        return Described(_FIELD, np.array(values, np.float32).reshape(-1, *shape, 2), description)

    variance = [np.einsum("pcc->pc", posterior.velocity_covariance(n, points)) for n in shown]
    data = {
        "snapshots/at": Described(("snapshot",), posterior.time[shown], "time of each snapshot"),
        "snapshots/x": Described(("x",), points[:: shape[1], 0], "x of the snapshots' grid"),
        "snapshots/y": Described(("y",), points[: shape[1], 1], "y of the snapshots' grid"),
        "snapshots/velocity": field([velocity(posterior.mean[n]) for n in shown], "posterior mean"),
        "snapshots/velocity_std": field(
            [np.sqrt(np.maximum(each, 0)) for each in variance], "posterior standard deviation"
        ),
    }
    if truth is not None:
        data["truth/amplitude"] = Described(_SERIES, parts(truth), "true amplitude, Re and Im")
        true = [velocity(truth[n]) for n in shown]
        data["snapshots/true_velocity"] = field(true, "true velocity on the filter's modes")
    return data


def seen_at(tracks: Tracks, times: Array, domain: tuple[float, float]) -> Array:
    """(time, particle, 2): wrapped positions in the frames nearest to these times."""
    frames = [nearest(tracks.times, [time])[0] for time in times]
    seen = np.full((len(frames), min(tracks.most, _MOST_SHOWN), 2), np.nan, np.float32)
    for n, frame in zip(range(max(frames, default=-1) + 1), tracks):
        for row in np.flatnonzero(np.equal(frames, n)):
            shown = frame.positions[:_MOST_SHOWN]
            seen[row, : len(shown)] = shown % domain
    return seen


def seen_data(tracks: Tracks, posterior: Posterior) -> Data:
    """Where particles were seen at each snapshot, which a figure can show even without the tracks."""
    times = posterior.time[sorted(posterior.spread)]
    data = particle_data(seen_at(tracks, times, posterior.modes.domain))
    if tracks.first.radius is not None:
        sizes = Tracks(
            lambda: (Frame(frame.time, frame.ids, np.c_[frame.radius, frame.radius]) for frame in tracks),
            tracks.times,
            tracks.most,
        )
        data["snapshots/radius"] = Described(
            ("snapshot", "particle"), seen_at(sizes, times, (np.inf, np.inf))[..., 0], "their radii"
        )
    return data


def particle_data(seen: Array) -> Data:
    about = f"up to {_MOST_SHOWN} observed positions, wrapped; the rest is NaN"
    axes = ("snapshot", "particle", "component")
    return {"snapshots/particles": Described(axes, seen[:, :_MOST_SHOWN].astype(np.float32), about)}


def reading_data(times: Array, readings: Sequence[Sequence[Reading]]) -> Data:
    """A row for each value that an instrument gave. `readings` are those of each frame."""
    each = [(time, reading) for time, of_frame in zip(times, readings) for reading in of_frame]
    if not each:
        return {}
    counts = [len(reading.values) for _, reading in each]
    names = list(dict.fromkeys(reading.field for _, reading in each))
    columns = {
        "at": (np.repeat([time for time, _ in each], counts), "time of the reading"),
        "value": (np.concatenate([one.values for _, one in each]), "measured value; of moorings all u, then all v"),
        "error": (np.repeat([float(one.error) for _, one in each], counts), "its standard deviation"),
        "field": (np.repeat([names.index(one.field) for _, one in each], counts), "its row in field_name"),
    }
    places = np.vstack([reading.place_of_each for _, reading in each])
    return {f"readings/{name}": Described(("reading_row",), *column) for name, column in columns.items()} | {
        "readings/place": Described(("reading_row", "component"), places, "where it was measured"),
        "readings/field_name": Described(("read_field",), np.array(names, object), "empty for the surface"),
    }


def name_data(fixes: Resampled, names: Array) -> Data:
    first_fixes = np.unique(fixes.piece, return_index=True)[1]
    return {"tracks/name": Described(("track",), names[fixes.track[first_fixes]], "the file's name for each id")}


def track_data(tracks: Tracks, posterior: Posterior) -> Data:
    room = tracks.most * len(tracks.times)
    used = 0
    counts = np.empty(len(tracks.times), np.int64)
    ids = np.empty(room, np.int32)
    positions = np.empty((room, 2))
    errors = np.zeros(room)
    more = {name: np.empty(room) for name in _OF_FLOES if getattr(tracks.first, name) is not None}
    for n, frame in enumerate(tracks):
        counts[n] = len(frame.ids)
        rows = slice(used, used + len(frame.ids))
        ids[rows] = frame.ids
        positions[rows] = frame.positions
        used = rows.stop
        if np.any(frame.error):
            errors[rows] = frame.error
        for name, values in more.items():
            values[rows] = getattr(frame, name)
    axis = "time" if np.array_equal(tracks.times, posterior.time) else "frame"
    data = {f"tracks/{name}": Described(("fix",), values[:used], _OF_FLOES[name]) for name, values in more.items()}
    return fix_data(tracks.times, counts, ids[:used], positions[:used], errors[:used], axis) | data


def fix_data(times: Array, counts: Array, ids: Array, positions: Array, errors: Array, axis: str) -> Data:
    """`axis` is "time" if the frames are at the posterior's times, and else "frame"."""
    data = {
        "tracks/count": Described((axis,), counts, "number of fixes in each frame"),
        "tracks/id": Described(("fix",), ids.astype(np.int32, copy=False), "particle of each fix, frame after frame"),
        "tracks/position": Described(("fix", "component"), positions, "observed position, unwrapped"),
    }
    if axis == "frame":
        data["tracks/frame"] = Described(("frame",), times, "time of each frame")
    if errors.any():
        data["tracks/error"] = Described(("fix",), errors, "standard deviation of each coordinate")
    return data
