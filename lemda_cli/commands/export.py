"""`lemda export`: a run's tracks as CSV, in the form that `tracks.frame=model` reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lemda_cli.commands import display
from lemda_cli.errors import LemdaError
from lemda_cli.files import replacing, writable_folder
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


def export(run: Path, file: Path) -> None:
    results = read_results(run)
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
    display.say(f"Wrote {fixes:,} fixes to {file}. `lemda assimilate FILE tracks.frame=model` reads them.")
