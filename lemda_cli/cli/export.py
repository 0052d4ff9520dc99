"""`lemda export`: a run's tracks as a table, in the form that `tracks.frame=model` reads."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from lemda_cli.cli import display
from lemda_cli.experiment.config.catalogue import GROUPS, conf_choices
from lemda_cli.results.layout import seen_at
from lemda_cli.results.store import Results, read_results
from lemda_cli.results.table_files import check_name, encode_table
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.files import writable_folder, writing
from lemda_cli.util.values import flatten

_ROWS_AT_ONCE = 200_000


@contextmanager
def tracks_of(results: Results, trusted: Sequence[str] = (), config_dir: str | None = None) -> Iterator[Tracks]:
    """The stored tracks, or the same ones simulated again from the stored config."""
    if "tracks/count" in results or results.truth is None:
        yield results.tracks()
        return
    from lemda_cli.experiment.cache import cache_for
    from lemda_cli.experiment.config.stored import simulation_config
    from lemda_cli.experiment.fingerprints import truth_key
    from lemda_cli.experiment.truth import truth_of

    config = simulation_config(results.attributes["config"], trusted, config_dir)
    with cache_for(config.cache) as cache, truth_of(config, cache, 1, lambda share: None) as truth:
        if truth_key(config) != results.attributes.get("truth_key") and not _are_seen_in(results, truth.tracks):
            raise LemdaError(
                f"{results.path} holds no tracks, and the simulator has changed. Run it again with store.tracks=true."
            )
        yield truth.tracks


def _are_seen_in(results: Results, tracks: Tracks) -> bool:
    """Whether the tracks pass through the positions that the run kept for its snapshots."""
    if "snapshots/particles" not in results:
        return False
    kept = results["snapshots/particles"]
    again = seen_at(tracks, results["snapshots/at"], results.modes.domain)
    return kept.shape == again.shape and np.allclose(kept, again, rtol=0, atol=1e-5, equal_nan=True)


def _reading_back(results: Results, file: Path) -> str:
    """The command that assimilates the file with the run's own filter and forecast model."""
    from lemda_cli.experiment.config.compose import Composer

    config = results.config
    groups = [group for group in GROUPS if config.get(f"{group}.name", "none") != "none"]
    choices = [f"{group}={config[f'{group}.name']}" for group in groups]
    built_in = [choice for group, choice in zip(groups, choices) if choice.partition("=")[2] in conf_choices(group)]
    changed = [
        f"{key}={config[key]!r}".replace(" ", "").replace("'", "").replace("None", "null")
        for key, usual in flatten(Composer("assimilate_model").job(built_in).config.as_dict()).items()
        if key.startswith((*groups, "seed", "observe.angle_error"))
        and not key.endswith(("name", "_target_"))
        and (config.get(key, usual) or None) != (usual or None)
    ]
    return shlex.join(["lemda", "assimilate", str(file), "tracks.frame=model", *choices, *changed])


def _tables(tracks: Tracks, with_error: bool) -> Iterator[pd.DataFrame]:
    """A few frames at a time, so that a long run is never in memory whole."""
    more = ["error"] * with_error + [name for name in ("radius", "angle") if getattr(tracks.first, name) is not None]
    frames = iter(tracks)
    while some := list(islice(frames, 1 + _ROWS_AT_ONCE // max(tracks.most, 1))):
        columns = {"id": np.concatenate([frame.ids for frame in some])}
        for name in ("time", *more):
            columns[name] = np.concatenate([np.broadcast_to(getattr(frame, name), len(frame.ids)) for frame in some])
        columns["x"], columns["y"] = np.concatenate([frame.positions for frame in some], dtype=float).T
        yield pd.DataFrame(columns)[["id", "time", "x", "y", *more]].astype(dict.fromkeys(("time", *more), float))


def _export_drifters(results: Results, file: Path) -> None:
    from lemda_cli.readers.summary import as_text

    check_name(file)
    writable_folder(file.parent, "a different name")
    observed = results["drifters/observed"]
    drifter, frame = np.nonzero(np.isfinite(observed[..., 0]))
    table = pd.DataFrame({"id": results.texts_or_numbers("drifters/name")[drifter]})
    table["time"] = as_text(results["drifters/seconds"][frame], "standard")
    table[["lon", "lat"]] = observed[drifter, frame]
    with writing(file, are_tracks=True) as partial:
        encode_table(iter([table]), partial, file, are_tracks=True)
    display.say(f"Wrote {len(table):,} fixes to {file}, which `lemda assimilate` reads.")


def export(run: Path, file: Path, trusted: Sequence[str], config_dir: str | None) -> None:
    results = read_results(run)
    if "drifters/observed" in results:
        return _export_drifters(results, file)
    if "map/u" in results:
        raise LemdaError(f"{run} is a run on real tracks, which are in {results.attributes['source']}. Use that file.")
    check_name(file)
    writable_folder(file.parent, "a different name")
    with_error = "tracks/error" in results or results.config["observe.position_error"] > 0
    counts: list[int] = []

    def counted(table: pd.DataFrame) -> pd.DataFrame:
        counts.append(len(table))
        return table

    with tracks_of(results, trusted, config_dir) as tracks, writing(file, are_tracks=True) as partial:
        encode_table(map(counted, _tables(tracks, with_error)), partial, file, are_tracks=True)
    display.say(
        f"Wrote {sum(counts):,} fixes to {file}. To repeat the run's filter on them:\n{_reading_back(results, file)}"
    )
    if "wind/analysis" in results:
        display.warn(["The file does not hold the wind's analyses, so that run will know only its statistics."])
