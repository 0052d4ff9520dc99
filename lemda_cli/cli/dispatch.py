"""The `lemda` command."""

import argparse
import atexit
import codecs
import gc
import io
import os
import re
import signal
import sys
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from lemda_cli import __version__
from lemda_cli.util.errors import LemdaError, LemdaWarning, suggestion
from lemda_cli.util.files import forcing

_COMMANDS = {
    "run": "simulate a truth and assimilate it; -m for a sweep",
    "assimilate": "map the flow from your own tracks",
    "update": "add new fixes, velocities or fields to a map",
    "clean": "write every fix as it was read, with the reason if it is set aside",
    "sample": "a map's flow and deformation at the places and times of a table",
    "drift": "carry points through a map's flow, forwards or back",
    "locate": "where a tracked object was in a gap, or will be, with a search area",
    "transport": "maps of where a flow stretches, and where floating things gather",
    "launch": "where to release the next drifters",
    "report": "tables and plots from a run or a sweep",
    "figure": "one of the paper's figures, running whatever is missing",
    "claims": "check the paper's quantitative claims",
    "export": "write a run's tracks as CSV",
    "list": "experiments, figures and config choices",
    "cache": "show or clear the cache",
}
_WITH_OPTIONAL_PATH = {
    "drift": (
        "[RUN] STARTS OUT hours=H [key=value ...]",
        "STARTS has time, lon, lat and optionally id, radius_km and until. OUT is a table, or CF trajectories if it "
        "ends in .nc. Keys: hours (negative goes back), members (20 or more give search areas), step_hours, seed, "
        "object (see lemda list) or windage and turning, coast.file or coast=none, probability=FILE.nc, a newer "
        "wind.file or background.file, and tracks.* for how to read STARTS. Without RUN, the fields alone carry "
        "the points.",
    ),
    "locate": (
        "RUN [TIMES] OUT [key=value ...]",
        "TIMES has id and time. Without it, hours=H every_hours=E forecasts from each object's last fix, every_hours "
        "alone follows each track, and tracks.ids picks objects. A newer wind.file or background.file, "
        "coast.file or coast=none, and probability=FILE.nc may be given.",
    ),
    "transport": (
        "[RUN] OUT time=T hours=H [key=value ...]",
        "OUT is NetCDF, with ftle and dilation. Keys: hours (negative goes back), members, seed, map.box, map.points "
        "or map.spacing_km, coast.file or coast=none, and a newer wind.file or background.file. Without RUN, the "
        "fields alone carry the nodes, with windage and turning.",
    ),
    "update": (
        "RUN [NEW ...] [key=value ...]",
        "NEW are files of tracks, which may repeat what the run has. Keys: velocities.file, a newer wind.file or "
        "background.file, and tracks.* where NEW is to be read otherwise than the run's tracks were.",
    ),
}
_KEYS = {
    "sample": "map.deformation_km; a newer wind.file or background.file; tracks.* for how to read POINTS",
    "launch": "count",
    "report": "for a sweep, x=KEY and lines=KEY pick the axes, and baseline=VALUE adds paired differences; "
    "for a map, time=2024-03-10T12:00 and map.deformation_km redraw it, and variable=speed, uncertainty, vorticity, "
    "divergence or shear draws one panel, and chooses the film's",
}


def _is_key(word: str) -> bool:
    """A table's name may hold a = too, as in seed=1.csv or run=3/paths.csv."""
    key, equals, value = word.partition("=")
    takes_text = key.partition(".")[0] in (
        "wind",
        "background",
        "current",
        "currents",
        "tracks",
        "coast",
        "probability",
        "velocities",
        "time",
    )
    return bool(equals and re.fullmatch(r"[\w.]+", key) and (takes_text or not re.search(r"/|\.[A-Za-z]", value)))


def _paths_and_keys(command: str, words: list[str], fewest: int, most: int) -> tuple[list[Path], list[str]]:
    """The paths come first. A further one is left among the keys, whose reader names it."""
    count = next((n for n, word in enumerate(words) if _is_key(word)), len(words))
    count = min(count, most)
    if count < fewest:
        raise LemdaError(f"Write lemda {command} {_WITH_OPTIONAL_PATH[command][0]}.")
    return [Path(word) for word in words[:count]], words[count:]


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The whole command's, and each command's own."""
    parser = argparse.ArgumentParser(prog="lemda", description="Recover an ocean flow from drifter and floe tracks.")
    parser.add_argument("--version", action="version", version=f"lemda {__version__}")
    parser.add_argument("--shell-completion", "-sc", metavar="install=SHELL", help="a script for bash, zsh or fish")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    parsers = {name: commands.add_parser(name, help=text, description=text) for name, text in _COMMANDS.items()}
    parsers["clean"].add_argument("words", nargs="+", metavar="FILE... OUT [tracks.KEY=VALUE]")
    for name in ("sample", "launch", "export"):
        parsers[name].add_argument("run", type=Path, metavar="RUN", help="a run's folder")
    parsers["sample"].add_argument(
        "table", type=Path, metavar="POINTS", help="time, lon, lat and optionally duration_s"
    )
    parsers["sample"].add_argument("out", type=Path, metavar="OUT", help="a table: .csv, .csv.gz, .nc, ...")
    for name, (usage, about) in _WITH_OPTIONAL_PATH.items():
        parsers[name].add_argument("words", nargs="+", metavar=usage, help=about)
        parsers[name].usage = f"lemda {name} {usage}"
    parsers["report"].add_argument("folder", type=Path, metavar="DIR")
    for name, keys in _KEYS.items():
        parsers[name].add_argument("words", nargs="*", metavar="key=value", help=keys)
    parsers["report"].add_argument("--animate", action="store_true", help="also make a short film of a run")
    parsers["figure"].add_argument(
        "words", nargs="+", metavar="NAME [key=value ...]", help="from `lemda list`, or all; keys of `lemda run`"
    )
    parsers["figure"].usage = "lemda figure NAME... [key=value ...] [--config-dir DIR] [--quick] [--output DIR]"
    for name in ("figure", "list"):
        parsers[name].add_argument("--config-dir", "-cd", metavar="DIR", help="with choices of your own")
    for name in ("figure", "claims"):
        parsers[name].add_argument("--quick", action="store_true", help="a small, labelled version")
        parsers[name].add_argument(
            "--output", type=Path, default=Path("outputs"), metavar="DIR", help="instead of outputs"
        )
    parsers["export"].add_argument("file", type=Path, metavar="FILE")
    for name in ("export", "report"):
        about = "let the run's config call this code of your own, to simulate tracks that it did not keep"
        parsers[name].add_argument("--trust", action="append", default=[], metavar="MODULE.NAME", help=about)
        parsers[name].add_argument("--config-dir", "-cd", metavar="DIR", help="the folder with that code")
    for name in _COMMANDS.keys() - {"list", "cache"}:
        parsers[name].add_argument("--force", action="store_true", help="replace files that lemda did not write")
    parsers["cache"].add_argument("--clear", action="store_true")
    parsers["cache"].add_argument("--dir", type=Path, help="if runs used cache.dir")
    return parser, parsers


def _complete(request: list[str]) -> int:
    from lemda_cli.cli.completion import complete
    from lemda_cli.experiment.config.flags import flag_parser

    parsers = _parsers()[1] | {name: flag_parser(name) for name in ("run", "assimilate")}
    parsers["assimilate"].add_argument("--check")
    flags = {name: sorted({*re.findall(r"--[a-z-]+", parser.format_help())}) for name, parser in parsers.items()}
    complete(request, flags)
    return 0


def _dispatch(words: Sequence[str]) -> int:
    if words and not words[0].startswith("-") and words[0] not in _COMMANDS:
        hint = f"Did you mean `lemda run {words[0]}`?" if "=" in words[0] else suggestion(words[0], _COMMANDS)
        raise LemdaError(f"There is no command {words[0]}. {hint}")
    if completion := {"--shell-completion", "-sc"} & set(words):
        return _complete([word for word in words if word not in completion and word not in _COMMANDS])
    if words and words[0] in ("run", "assimilate"):  # these take Hydra's flags
        return import_module(f"lemda_cli.cli.{words[0]}").main(words[1:])
    parser, parsers = _parsers()
    command = words[0] if words and words[0] in parsers else None
    flags = parsers[command].parse_intermixed_args(words[1:]) if command else parser.parse_args(words)
    match command:
        case "clean":
            from lemda_cli.cli.clean import clean

            clean(flags.words)
        case "sample":
            from lemda_cli.cli.sample import sample

            sample(flags.run, flags.table, flags.out, flags.words)
        case "drift":
            from lemda_cli.cli.drift import drift

            paths, keys = _paths_and_keys(command, flags.words, fewest=2, most=3)
            drift(paths[0] if paths[2:] else None, paths[-2], paths[-1], keys)
        case "locate":
            from lemda_cli.cli.locate import locate

            paths, keys = _paths_and_keys(command, flags.words, fewest=2, most=3)
            locate(paths[0], paths[1] if paths[2:] else None, paths[-1], keys)
        case "transport":
            from lemda_cli.cli.transport import transport

            paths, keys = _paths_and_keys(command, flags.words, fewest=1, most=2)
            transport(paths[0] if paths[1:] else None, paths[-1], keys)
        case "update":
            from lemda_cli.cli.update import update

            paths, keys = _paths_and_keys(command, flags.words, fewest=1, most=len(flags.words))
            update(paths[0], paths[1:], keys)
        case "launch":
            from lemda_cli.cli.launch import launch

            launch(flags.run, flags.words)
        case "report":
            from lemda_cli.cli.report import report

            report(flags.folder, flags.words, flags.animate, trusted=flags.trust, config_dir=flags.config_dir)
        case "figure":
            from lemda_cli.cli.figure import make_figures

            make_figures(flags.words, flags.output, flags.quick, flags.config_dir)
        case "claims":
            from lemda_cli.cli.figure import make_claims

            make_claims(flags.output, flags.quick)
        case "export":
            from lemda_cli.cli.export import export

            export(flags.run, flags.file, flags.trust, flags.config_dir)
        case "list":
            from lemda_cli.cli.listing import list_choices

            list_choices(flags.config_dir)
        case "cache":
            from lemda_cli.cli.listing import show_cache

            show_cache(flags.dir, flags.clear)
        case _:
            parser.print_help()
    return 0


def _collect_garbage_seldom() -> None:
    """Searching the libraries' objects for cycles, as they load and again at exit, takes a tenth of a run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For output in an encoding without σ and its like."""
    assert isinstance(error, UnicodeEncodeError)
    names = [unicodedata.name(letter, "?") for letter in error.object[error.start : error.end]]
    return "".join(name.split()[-1].lower() if name.startswith("GREEK") else "?" for name in names), error.end


def _suit_surroundings() -> None:
    codecs.register_error("lemda-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="lemda-spell")
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # files are only read, or written under another name


@contextmanager
def _printing_warnings() -> Iterator[None]:
    """Ours as plain lines, and the libraries' as ever."""
    usual = warnings.showwarning

    def show(message: Warning | str, *more: Any, **named: Any) -> None:
        if not isinstance(message, LemdaWarning):
            return usual(message, *more, **named)
        from lemda_cli.cli import display

        display.warn([str(message)])

    with warnings.catch_warnings():
        warnings.simplefilter("always", LemdaWarning)
        warnings.showwarning = show
        yield


def main(words: Sequence[str] | None = None) -> int:
    if words is None:  # the process is ours
        _collect_garbage_seldom()
        _suit_surroundings()
        # joblib renews a worker after a large job, such as a smoother's, and no job is lost by it.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        words = sys.argv[1:]
    try:
        with _printing_warnings(), forcing("--force" in words):
            return _dispatch(words)
    except BrokenPipeError:  # as in `lemda list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("\nStopped. Finished results are kept; the same command carries on.", file=sys.stderr)
        return 128 + signal.SIGINT
    except (LemdaError, OSError, MemoryError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        from lemda_cli.cli.display import fail

        fail("Out of memory. Lower particles.count or flow.kmax." if isinstance(error, MemoryError) else str(error))
        return 1
