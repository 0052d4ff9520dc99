"""`lemda --shell-completion`: Hydra completes groups and keys, and this the commands and their other words."""

import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from lemda_cli.cli.inspection import ask_hydra
from lemda_cli.experiment.config.catalogue import conf_choices
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.util.errors import LemdaError

_PRIMARY = {"run": "config", "assimilate": "assimilate"}
_SHELLS = ("bash", "zsh", "fish")


def _after(words: list[str], *flags: str) -> str | None:
    return next((os.path.expanduser(value) for flag, value in pairwise(words) if flag in flags), None)


def _complete_keys(command: str, before: list[str], word: str, query: str) -> None:
    """Hydra is shown only the words that it understands."""
    composer = Composer(
        _after(before, "--config-name", "-cn") or _PRIMARY[command],
        _after(before, "--config-dir", "-cd"),
        _after(before, "--config-path", "-cp"),
    )
    choices = [each for each in before if re.fullmatch(r"[a-z_/]+=\w+", each)]
    os.environ["COMP_LINE"] = " ".join(["lemda", *choices, word])
    ask_hydra(composer, ["--shell-completion", query])


def complete(request: Sequence[str], flags_of: Mapping[str, Sequence[str]]) -> None:
    """`flags_of` has each command's flags."""
    action, _, shell = " ".join(request).partition("=")
    if action not in ("install", "uninstall", "query") or shell not in _SHELLS:
        raise LemdaError('Write eval "$(lemda --shell-completion install=bash)", or the same with zsh or fish.')
    if action != "query":
        ask_hydra(Composer(), ["--shell-completion", *request])
        return
    line = os.environ.get("COMP_LINE", "")
    *before, word = re.split(r"\s+", line[: int(os.environ.get("COMP_POINT") or len(line))].lstrip())
    command = before[1] if len(before) > 1 else None
    options: Sequence[str] = []
    if command is None:
        options = list(flags_of)
    elif word.startswith("-"):
        options = flags_of.get(command, [])
    elif command == "figure":
        options = ["all", *conf_choices("figure")]
    elif command in _PRIMARY and not before[-1].startswith(("--config", "-c")):
        try:
            return _complete_keys(command, before[2:], word, request[0])
        except LemdaError:  # a half-typed line is no error
            pass
    print(("\n" if shell == "fish" else " ").join(each for each in options if each.startswith(word)))
