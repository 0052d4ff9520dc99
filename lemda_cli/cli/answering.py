"""What `lemda sample`, `drift` and `locate` share: their keys, and the care for the files around them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lemda_cli.api.flow import EarthFlow
from lemda_cli.cli import display
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.options import ReadOptions
from lemda_cli.results.earth import require_earth
from lemda_cli.results.holdout_tables import forecast_table
from lemda_cli.results.store import Results
from lemda_cli.results.table_files import check_name
from lemda_cli.util.authorship import refuse_source
from lemda_cli.util.files import claim, refuse_to_replace, writable_folder
from lemda_cli.util.resources import keep_freed_memory


@dataclass(kw_only=True)
class FieldKeys:
    wind: FieldOptions = field(default_factory=FieldOptions)
    background: FieldOptions = field(default_factory=FieldOptions)

    def field_files(self) -> list[Path]:
        given = [options for options in (self.wind, self.background) if options.file is not None]
        if not given:
            return []
        from lemda_cli.readers.grids.sources import field_files

        return [path for options in given for path in field_files(options)]


@dataclass(kw_only=True)
class InputKeys(FieldKeys):
    tracks: ReadOptions = field(default_factory=ReadOptions)

    def inputs(self) -> dict[str, Any]:
        """As the Python interface takes them."""
        return {"wind": self.wind, "background": self.background, **asdict(self.tracks)}


def check_output(out: Path, inputs: list[Path]) -> None:
    refuse_to_replace(out, inputs)
    check_name(out)
    claim(out, "OUT")
    writable_folder(out.parent, "a different OUT")
    keep_freed_memory()


def show_forecast_scores(results: Results) -> None:
    table = forecast_table(results.summary)
    if table.rows:
        display.show(table)
    elif "estimate/place" in results:
        display.say("This run has no score of its forecasts. With holdout.share above 0 and enough fixes, it gets one.")


def check_answer(results: Results, out: Path, inputs: list[Path]) -> None:
    require_earth(results)
    refuse_source(out, results.path)
    check_output(out, [*inputs, results.path, results.path.with_name("flow.nc")])


@contextmanager
def answering(results: Results, out: Path, inputs: list[Path]) -> Iterator[EarthFlow]:
    check_answer(results, out, inputs)
    with display.progress() as stages:
        yield EarthFlow(results, stages)
