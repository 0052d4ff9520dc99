"""`lemda figure` and `lemda claims`."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

from lemda_cli.cli import display
from lemda_cli.experiment.config.catalogue import conf_choices, conf_folder
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.experiment.figure_runs import Plan, changed_plan, complete, plan
from lemda_cli.util.errors import LemdaError, require, suggestion
from lemda_cli.util.files import claim, forcing, is_forced, replacing, writable_folder
from lemda_cli.util.resources import cores
from lemda_cli.util.versions import code_digest, digest, versions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lemda_cli.results.runs import NamedRuns

Folders = dict[str, list[Path]]  # by the name of a set of runs

_LONGEST_NAME = 80  # of the changes, in a file's name


def _finished_folders(plans: list[Plan], output: Path, module_folders: Sequence[str] = ()) -> list[Folders]:
    """Of each plan's runs, after computing all that are missing."""
    folder = writable_folder(output / "runs", "--output DIR")
    with display.progress() as stages:
        complete(plans, folder, stages("Runs"), module_folders)
    return [{label: [folder / key for key in runs] for label, runs in planned.items()} for planned in plans]


def _opened(folders: Folders) -> "NamedRuns":
    from lemda_cli.results.runs import Runs
    from lemda_cli.results.store import read_results

    return {label: Runs(tuple(map(read_results, each))) for label, each in folders.items()}


def finished_runs(plans: list[Plan], output: Path, module_folders: Sequence[str] = ()) -> Iterator["NamedRuns"]:
    return map(_opened, _finished_folders(plans, output, module_folders))


def _drawing(name: str) -> Callable[["NamedRuns"], "Figure"]:
    from lemda_cli.figures.paper import DRAWINGS

    return DRAWINGS[name]


def _file_name(name: str, changes: Sequence[str], quick: bool) -> str:
    """The changes as far as a name can spell them, and a digest where it cannot."""
    text = "_".join([*changes, *["quick"] * quick])
    spelled = re.sub(r"[^\w.,=+-]+", "-", text, flags=re.ASCII)[:_LONGEST_NAME]
    return f"{name}_{spelled}" + (f"_{digest(text)[:6]}" if spelled != text else "")


def _make_changed(names: list[str], changes: list[str], composer: Composer, output: Path, quick: bool) -> None:
    from lemda_cli.figures.style import captioned, save_beside

    for change in changes:
        require(
            not change.lstrip("+").startswith("hydra"), f"{change} has no place here. --output DIR sets the folder."
        )
    plans = []
    for name in names:
        try:
            planned, notes = changed_plan(composer, f"figure/{name}", quick, changes)
        except LemdaError as error:
            raise LemdaError(f"The figure {name} cannot take these keys. {error}") from None
        display.warn(notes)
        plans.append(planned)
    folder = writable_folder(output / "figures", "--output DIR")
    caption = "With " + " ".join(changes) + " (QUICK: short, small runs)" * quick
    for name, runs in zip(names, finished_runs(plans, output, composer.module_folders)):
        try:
            draw = partial(captioned, partial(_drawing(name), runs), caption)
            picture = save_beside(draw, folder / _file_name(name, changes, quick), kinds=("pdf", "png"))
        except (LookupError, ValueError) as error:
            raise LemdaError(
                f"The figure {name} shows something that these runs lack ({error}). Change fewer keys. "
                f"The runs are kept in {output / 'runs'}, and `lemda report` draws any of them."
            ) from error
        display.say(f"{picture} and .png")


def _stamp_of(stem: Path) -> Path:
    return stem.with_name(f".{stem.name}.stamp")


def _draw(stem: Path, folders: Folders, quick: bool, stamp: str, force: bool) -> None:
    from lemda_cli.figures.style import save

    _stamp_of(stem).unlink(missing_ok=True)
    with forcing(force):
        save(partial(_drawing(stem.name), _opened(folders)), stem, quick)
    with replacing(_stamp_of(stem)) as new:
        new.write_text(stamp)


def make_figures(words: list[str], output: Path, quick: bool, config_dir: str | None) -> None:
    changes = [word for word in words if "=" in word]
    names = [word for word in words if "=" not in word]
    require(names, "Name the figure first: lemda figure NAME key=value. `lemda list` has the names.")
    require(changes or not config_dir, "--config-dir needs a key that uses it, such as da=NAME. Add one.")
    known = conf_choices("figure")
    names = list(known) if "all" in names else list(dict.fromkeys(name.replace("_", "-") for name in names))
    for name in names:
        if name not in known:
            raise LemdaError(f"There is no figure {name}. {suggestion(name, known)}")
    if changes:
        return _make_changed(names, changes, Composer(config_dir=config_dir), output, quick)
    folder = writable_folder(output / "figures", "--output DIR")
    configs = [path.read_text(encoding="utf-8") for path in sorted(conf_folder().rglob("*.yaml"))]
    stamp = digest(configs, code_digest("."), versions(), quick)

    def is_current(name: str) -> bool:
        files = [folder / f"{name}.pdf", folder / f"{name}.png", _stamp_of(folder / name)]
        return all(file.is_file() for file in files) and files[-1].read_text() == stamp

    composer = Composer()
    plans = {name: plan(composer, f"figure/{name}", quick) for name in names if not is_current(name)}
    for name, kind in product(plans, ("pdf", "png")):
        claim(folder / f"{name}.{kind}", "folder with --output DIR")
    if plans:
        from joblib import Parallel, delayed

        finished = _finished_folders(list(plans.values()), output.absolute())
        jobs = (
            delayed(_draw)(folder.absolute() / name, runs, quick, stamp, is_forced())
            for name, runs in zip(plans, finished)
        )
        Parallel(min(cores(), len(plans)), batch_size=1)(jobs)
    for name in names:
        display.say(f"{folder / name}.pdf and .png" + ("" if name in plans else " are up to date"))


def make_claims(output: Path, quick: bool) -> None:
    from lemda_cli.cli.report import write_table
    from lemda_cli.results.claims import claims_table

    stem = output / ("claims-quick" if quick else "claims")
    for ending in (".md", ".tex"):
        claim(stem.with_suffix(ending), "folder with --output DIR")
    (runs,) = finished_runs([plan(Composer(), "claims", quick)], output)
    table = claims_table(runs)
    display.show(table)
    write_table(table, stem)
    display.warn(["These are small, quick runs: the verdicts say nothing about the paper."] * quick)
    display.say(f"The table is in {stem}.md and .tex")
