"""`lemda list` and `lemda cache`."""

from pathlib import Path

from lemda_cli.cli import display
from lemda_cli.experiment.cache import KINDS, Cache, default_folder
from lemda_cli.experiment.config.catalogue import GROUPS, conf_choices
from lemda_cli.results.tables import Table
from lemda_cli.util.resources import readable_size


def list_choices() -> None:
    groups = {f"{group}=": group for group in ("experiment", *GROUPS, "sweep")}
    for prefix, group in (groups | {"figure ": "figure"}).items():
        lines = [f"{prefix + name:34}{about}\n" for name, about in conf_choices(group).items()]
        display.say("".join(lines))


def show_cache(folder: Path | None, clear: bool) -> None:
    cache = Cache(folder or default_folder())
    if clear:
        cache.clear()
    sizes = {kind: [stat.st_size for stat in cache.files(kind).values()] for kind in KINDS}
    display.show(
        Table(
            ["", "files", "size"],
            [[kind, str(len(of_kind)), readable_size(sum(of_kind))] for kind, of_kind in sizes.items()],
        )
    )
    display.say(f"The cache is {cache.folder}" + ("" if clear else "; `lemda cache --clear` empties it."))
