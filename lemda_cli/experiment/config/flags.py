"""The command line of `lemda run` and `lemda assimilate`: Hydra's flags, and key=value words."""

import argparse
import os
import re
from collections.abc import Sequence
from pathlib import Path

import hydra
from hydra.core.override_parser.types import Quote, QuotedString

from lemda_cli.util.errors import LemdaError

_FREE_TEXT = re.compile(
    r"(hydra\.(run|sweep)\.dir|cache\.dir|coast\.\w+|(?:flow|velocities)\.file(?!=\[|=choice\()|"
    r"tracks\.(?!box|max_speed|keep_outliers|drop_undrogued)[\w.]+)=(.*)",
    re.DOTALL,
)
_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def quoted(word: str) -> str:
    """Hydra's grammar rejects commas, accents and more in a bare path or date, so quote those."""
    word = re.sub(r"\Acoast=", "coast.file=", word)
    if count := re.fullmatch(r"(\w+\.count)=(\d+)e(\d\d?)", word):  # Hydra reads 1e6 as a float
        return f"{count[1]}={count[2]}{'0' * int(count[3])}"
    if box := re.fullmatch(r"(\w+\.box)=([^\[]*,.*)", word):
        return f"{box[1]}=[{box[2]}]"
    found = _FREE_TEXT.fullmatch(word)
    if not found or found[3] == "null" or found[3].startswith(("'", '"')):
        return word
    return f"{found[1]}={QuotedString(found[3], Quote.single).with_quotes()}"


def _quoted_in_sweep(word: str) -> str:
    """Between dates, or between files, a comma then separates the values."""
    found = re.fullmatch(r"(tracks\.(?:start|end)|(?:wind|background|flow)\.file)=([^'\"\[]*,.*)", word)
    if not found:
        return quoted(word)
    values = (
        text if text == "null" else QuotedString(text, Quote.single).with_quotes() for text in found[2].split(",")
    )
    return f"{found[1]}={','.join(values)}"


def flag_parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog, add_help=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--version", action="version", version=f"Hydra {hydra.__version__}")
    parser.add_argument("--cfg", "-c", choices=("job", "hydra", "all"))
    parser.add_argument("--info", "-i", nargs="?", const="all", choices=_INFO)
    for switch in (
        "--help -h",
        "--hydra-help",
        "--resolve",
        "--run -r",
        "--multirun -m",
        "--shell-completion -sc",
        "--force",
    ):
        parser.add_argument(*switch.split(), action="store_true")
    for flag in ("--package -p", "--config-path -cp", "--config-name -cn", "--config-dir -cd", "--experimental-rerun"):
        parser.add_argument(*flag.split())
    return parser


def parse_flags(parser: argparse.ArgumentParser, words: Sequence[str]) -> argparse.Namespace:
    flags = parser.parse_intermixed_args(words)
    for word in flags.overrides:
        if named := re.fullmatch(r"\+*(flow|particles|da|model)\.(name|_target_)=(.*)", word):
            advice = f"{named[1]}={named[3] if named[2] == 'name' else 'NAME, for a file of that name'}"
            raise LemdaError(f"{named[1]}.{named[2]} only records a choice. Write {advice}.")
        if listed := re.fullmatch(r"(flow|particles|da|model|wind)=\[(.+,.+)\]", word):
            raise LemdaError(f"{word} would run only the last. For a run of each, write -m {listed[1]}={listed[2]}.")
    flags.overrides = [(_quoted_in_sweep if flags.multirun else quoted)(word) for word in flags.overrides]
    return flags


def split_paths(words: Sequence[str]) -> tuple[list[Path], list[str]]:
    """Paths, and key=value words. A word that exists as a path is one, even with a = in it."""
    is_path = [("=" not in word and not re.fullmatch(r"~[\w.]+", word)) or os.path.exists(word) for word in words]
    paths = [Path(word) for word, names_path in zip(words, is_path) if names_path]
    return paths, [word for word, names_path in zip(words, is_path) if not names_path]
