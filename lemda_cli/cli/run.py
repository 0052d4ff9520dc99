"""`lemda run`: one run, or a sweep."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path

from hydra.types import RunMode

from lemda_cli.cli import display
from lemda_cli.cli.drawing import drawing_ahead
from lemda_cli.cli.inspection import answered
from lemda_cli.cli.scores import show_scores
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.experiment.config.flags import flag_parser, parse_flags
from lemda_cli.experiment.config.messages import several_values
from lemda_cli.experiment.config.preflight import preflight
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.launch import making_results, run_single
from lemda_cli.util.files import writable_folder


def _single(config: Config, folder: Path, draw: Callable[[Path], None] | None) -> None:
    from lemda_cli.cli.report import write_run_files
    from lemda_cli.experiment.runner import run

    with making_results(), display.progress() as stages:
        results, computed = run(config, folder, stages)
    count = results.summary["drifters"] if config.is_network else config.particles.count
    unit = "days" if config.is_network else "t ="
    reused = "" if computed else "; reused from an identical run"
    display.say(
        f"{config.name}: {config.label('da')}, {count} {config.choices['particles'].name}, "
        f"seed {config.seed}, means over {unit} {config.time.scored_from:g} to {config.time.end:g}{reused}"
    )
    show_scores(results.summary)
    display.warn(results.warnings)
    if draw:
        draw(results.path)
    write_run_files(results, {}, figure=False)
    display.say(f"Results are in {folder}")


def main(words: Sequence[str]) -> int:
    flags = parse_flags(flag_parser("lemda run"), words)
    composer = Composer(flags.config_name or "config", flags.config_dir, flags.config_path)
    if answered(composer, flags):
        return 0
    swept = composer.swept_keys(flags.overrides)
    whole = composer.whole(flags.overrides, sweep=flags.multirun or bool(swept))
    if flags.multirun or whole.hydra.mode == RunMode.MULTIRUN:
        from lemda_cli.cli.sweep import SweepWork, sweep

        return sweep(
            composer, whole if flags.multirun or swept else composer.whole(flags.overrides, sweep=True), SweepWork()
        )
    if swept:
        raise several_values(swept[0])
    job = composer.single(whole)
    display.warn(preflight(job.config, job.typed))
    from lemda_cli.experiment.folder import check_folder

    writable_folder(job.folder, "hydra.run.dir=DIR")
    check_folder(job.folder, [], "hydra.run.dir=DIR", has_map=False)
    with drawing_ahead(job.config.threads) if job.config.store.figure else nullcontext() as draw:
        run_single(composer, whole, job.folder, lambda: _single(job.config, job.folder, draw))
    return 0
