"""`lemda export`: a run's tracks as CSV, in the form that `tracks.frame=model` reads."""

import filecmp
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import numpy as np

from lemda_cli.commands import display
from lemda_cli.config import flatten
from lemda_cli.errors import LemdaError
from lemda_cli.files import conf_choices, replacing, writable_folder
from lemda_cli.results.store import Results, read_results
from lemda_cli.tracks.frames import Tracks


@contextmanager
def tracks_of(results: Results) -> Iterator[Tracks]:
    """The stored tracks, or the same ones simulated again from the stored config."""
    if "tracks/count" in results or results.truth is None:
        yield results.tracks()
        return
    from lemda_cli.runs.cache import cache_for
    from lemda_cli.runs.compose import stored_config
    from lemda_cli.runs.keys import truth_key
    from lemda_cli.runs.truth import truth_of

    config = stored_config(results.attributes["config"])
    if truth_key(config) != results.attributes.get("truth_key"):
        raise LemdaError(
            f"{results.path} holds no tracks, and the simulator has changed. Run it again with store.tracks=true."
        )
    with cache_for(config.cache) as cache, truth_of(config, cache, 1, lambda share: None) as truth:
        yield truth.tracks


def _reading_back(results: Results, file: Path) -> str:
    """The command that assimilates the file with the run's own filter and forecast model."""
    from lemda_cli.runs.compose import Composer

    config, groups = results.config, ("flow", "particles", "da", "model")
    choices = [
        f"{group}={config[f'{group}.name']}" for group in groups if config[f"{group}.name"] in conf_choices(group)
    ]
    changed = [
        f"{key}={config[key]!r}".replace(" ", "").replace("'", "").replace("None", "null")
        for key, usual in flatten(asdict(Composer("assimilate_model").job(choices).config)).items()
        if key.startswith((*groups, "seed"))
        and not key.endswith(("name", "method"))
        and config.get(key, usual) != usual
    ]
    return shlex.join(["lemda", "assimilate", str(file), "tracks.frame=model", *choices, *changed])


def export(run: Path, file: Path, force: bool) -> None:
    results = read_results(run)
    if "map/u" in results:
        raise LemdaError(f"{run} is a run on real tracks, which are in {results.attributes['source']}. Use that file.")
    if file.is_dir() or file.suffix.lower() in (".h5", ".nc"):
        raise LemdaError(f"The tracks are written as CSV, which {file} is not. Give a name such as tracks.csv.")
    writable_folder(file.parent, "a different FILE")
    with_error, fixes = "tracks/error" in results or results.config["observe.position_error"] > 0, 0
    with tracks_of(results) as tracks, replacing(file) as partial, partial.open("w", newline="") as out:
        out.write("id,time,x,y,error\n" if with_error else "id,time,x,y\n")
        for frame in tracks:
            time, errors = float(frame.time), np.full(len(frame.ids), frame.error).tolist()
            endings = [f",{error!r}" for error in errors] if with_error else [""] * len(errors)
            rows = zip(frame.ids.tolist(), frame.positions.tolist(), endings)
            out.writelines(f"{name},{time!r},{x!r},{y!r}{ending}\n" for name, (x, y), ending in rows)
            fixes += len(frame.ids)
        out.flush()
        if file.exists() and not force and not filecmp.cmp(partial, file, shallow=False):
            raise LemdaError(f"{file} exists and holds something else. Choose another name, or add --force.")
    display.say(f"Wrote {fixes:,} fixes to {file}. To repeat the run's filter on them:\n{_reading_back(results, file)}")
