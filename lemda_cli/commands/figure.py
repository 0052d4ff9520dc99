"""`lemda figure` and `lemda claims`."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from lemda_cli.commands import display
from lemda_cli.config.catalogue import conf_choices, conf_folder
from lemda_cli.config.compose import Composer
from lemda_cli.errors import LemdaError, suggestion
from lemda_cli.files import writable_folder, write_file
from lemda_cli.runs.figure_runs import Plan, complete, plan
from lemda_cli.versions import code_digest, digest, versions

if TYPE_CHECKING:
    from lemda_cli.results.runs import NamedRuns


def finished_runs(plans: list[Plan], output: Path) -> Iterator["NamedRuns"]:
    """The results of each plan, after computing all that are missing."""
    from lemda_cli.results.runs import Runs
    from lemda_cli.results.store import read_results

    folder = writable_folder(output / "runs", "--output DIR")
    with display.progress() as stages:
        complete(plans, folder, stages("Runs"))
    for planned in plans:
        yield {label: Runs(tuple(read_results(folder / key) for key in runs)) for label, runs in planned.items()}


def make_figures(names: list[str], output: Path, quick: bool) -> None:
    known = conf_choices("figure")
    names = list(known) if "all" in names else list(dict.fromkeys(name.replace("_", "-") for name in names))
    for name in names:
        if name not in known:
            raise LemdaError(f"There is no figure {name}. {suggestion(name, known)}")
    folder = writable_folder(output / "figures", "--output DIR")
    configs = [path.read_text(encoding="utf-8") for path in sorted(conf_folder().rglob("*.yaml"))]
    stamp = digest(configs, code_digest("."), versions(), quick)

    def is_current(name: str) -> bool:
        files = [folder / f"{name}.pdf", folder / f"{name}.png", folder / f".{name}.stamp"]
        return all(file.is_file() for file in files) and files[-1].read_text() == stamp

    composer = Composer()
    plans = {name: plan(composer, f"figure/{name}", quick) for name in names if not is_current(name)}
    results = finished_runs(list(plans.values()), output)
    for name in names:
        if name in plans:
            from lemda_cli.figures.style import save

            draw = import_module(f"lemda_cli.figures.paper.{name.replace('-', '_')}").draw
            (folder / f".{name}.stamp").unlink(missing_ok=True)
            save(partial(draw, next(results)), folder / name, quick)
            write_file(folder / f".{name}.stamp", stamp)
        display.say(f"{folder / name}.pdf and .png" + ("" if name in plans else " are up to date"))


def make_claims(output: Path, quick: bool) -> None:
    from lemda_cli.commands.report import write_table
    from lemda_cli.results.claims import claims_table

    (runs,) = finished_runs([plan(Composer(), "claims", quick)], output)
    table = claims_table(runs)
    stem = output / ("claims-quick" if quick else "claims")
    display.show(table)
    write_table(table, stem)
    display.warn(["These are small, quick runs: the verdicts say nothing about the paper."] * quick)
    display.say(f"The table is in {stem}.md and .tex")
