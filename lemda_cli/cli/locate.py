"""`lemda locate`: where a run's objects were between their fixes, or will be after them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lemda_cli.api.locating import Schedule
from lemda_cli.cli import display
from lemda_cli.cli.answering import answering, show_forecast_scores
from lemda_cli.cli.keys import read_keys
from lemda_cli.cli.searching import SearchKeys, show_search, write_search
from lemda_cli.results.search import search_of
from lemda_cli.results.store import read_results
from lemda_cli.results.table_files import without_endings, write_table
from lemda_cli.util.errors import counted, require
from lemda_cli.util.files import is_free


@dataclass
class Keys(Schedule, SearchKeys):
    pass


def locate(run: Path, times: Path | None, out: Path, words: Sequence[str]) -> None:
    keys = read_keys(Keys, words)
    keys.check(has_times=times is not None)
    require(
        times or not out.is_file() or is_free(out),
        f"{out} is not lemda's, and would be lost. Choose another OUT, or add --force. "
        f"If it holds the times, write lemda locate {run} {out} OUT, without hours=.",
    )
    results = read_results(run)
    inputs = [*filter(None, [times]), *keys.field_files()]
    keys.check_probability(out, [*inputs, results.path, results.path.with_name("flow.nc")])
    with answering(results, out, inputs) as flow:
        table = flow.locate(times, every_hours=keys.every_hours, hours=keys.hours, **keys.inputs())
    write_table(out, table)
    search = search_of(table)
    areas = write_search(search, out, keys.probability)

    from lemda_cli.figures.style import save_beside

    picture = save_beside(lambda: flow.plot(table), without_endings(out), kinds=("png",))
    if table.attrs["hours_ahead"]:
        show_forecast_scores(results)
        show_search(search)
    display.say(f"Wrote {counted(len(table), 'row')} to {out}, drawn in {picture}.{areas}")
