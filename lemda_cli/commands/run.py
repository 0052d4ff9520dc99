"""`lemda run`: one run, or a sweep."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from hydra.types import RunMode

from lemda_cli.commands import display
from lemda_cli.config import Config
from lemda_cli.errors import LemdaError
from lemda_cli.files import writable_folder
from lemda_cli.runs.compose import Composer, Job, flag_parser, parse_flags
from lemda_cli.runs.preflight import preflight


def answered_by_hydra(composer: Composer, flags: argparse.Namespace, parser: argparse.ArgumentParser) -> bool:
    """Serve the flags that only print something."""
    hydra, name = composer.hydra, composer.name
    with composer.explaining():
        if flags.help:
            hydra.app_help(name, parser, flags)
        elif flags.hydra_help:
            hydra.hydra_help(name, parser, flags)
        elif flags.cfg:
            hydra.show_cfg(name, flags.overrides, flags.cfg, flags.package, flags.resolve)
        elif flags.info:
            hydra.show_info(flags.info, name, flags.overrides)
        elif flags.shell_completion:
            hydra.shell_completion(name, flags.overrides)
        elif flags.experimental_rerun:
            raise LemdaError("--experimental-rerun is not needed: the same command again reuses what has finished.")
        else:
            return False
    return True


def _single(config: Config, folder: Path) -> None:
    from lemda_cli.commands.report import write_run_files
    from lemda_cli.runs.runner import run

    with display.progress() as stages:
        results, computed = run(config, folder, stages)
    reused = "" if computed else "; reused from an identical run"
    display.say(
        f"{config.name}: da={config.da.name}, {config.particles.count} {config.particles.name}, seed {config.seed}, "
        f"means over t = {config.time.scored_from:g} to {config.time.end:g}{reused}"
    )
    display.show_scores(results.summary)
    display.warn(results.warnings)
    write_run_files(results, {}, config.store.figure)
    display.say(f"Results are in {folder}")


def main(words: Sequence[str]) -> int:
    parser = flag_parser("lemda run")
    flags = parse_flags(parser, words)
    composer = Composer(flags.config_name or "config", flags.config_dir, flags.config_path)
    if answered_by_hydra(composer, flags, parser):
        return 0
    swept = [each.key_or_group for each in composer.parse(flags.overrides) if each.is_sweep_override()]
    whole = composer.whole(flags.overrides, sweep=flags.multirun or bool(swept))
    if flags.multirun or whole.hydra.mode == RunMode.MULTIRUN:
        from lemda_cli.commands.sweep import sweep

        return sweep(composer, whole if flags.multirun or swept else composer.whole(flags.overrides, sweep=True))
    if swept:
        raise LemdaError(f"{swept[0]} has several values. Add -m for a sweep, or write a list as [1,2].")
    job = Job(tuple(flags.overrides), composer.to_config(whole))
    display.warn(preflight(job.config, job.typed))
    with composer.explaining():
        folder = writable_folder(Path(whole.hydra.run.dir), "hydra.run.dir=DIR")
    folder = folder.absolute() if whole.hydra.job.chdir else folder
    composer.run(whole, lambda: _single(job.config, folder))
    return 0
