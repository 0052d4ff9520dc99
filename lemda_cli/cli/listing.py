"""`lemda list` and `lemda cache`."""

from pathlib import Path

from lemda_cli.cli import display
from lemda_cli.earth.paths.objects import OBJECTS
from lemda_cli.experiment.cache import KINDS, Cache, default_folder
from lemda_cli.experiment.config.catalogue import GROUPS, conf_choices
from lemda_cli.results.tables import Table
from lemda_cli.util.errors import require
from lemda_cli.util.resources import readable_size


def list_choices(config_dir: str | None) -> None:
    require(not config_dir or Path(config_dir).is_dir(), f"--config-dir {config_dir} is not a folder. Check its name.")
    groups = {f"{group}=": group for group in ("experiment", *GROUPS, "setup", "sweep")}
    for prefix, group in (groups | {"figure ": "figure"}).items():
        choices = conf_choices(group, None if group == "figure" else config_dir)
        lines = [f"{prefix + name:34}{about}\n" for name, about in choices.items()]
        display.say("".join(lines))
    display.say("".join(f"{'object=' + name:34}{kind.about}\n" for name, kind in OBJECTS.items()))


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
