"""The terminal. Text is never read as markup, so whatever comes from a file stays text."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from lemda_cli.results.tables import Table
from lemda_cli.util.errors import Remark


def console(errors: bool = False) -> Console:
    plain: dict[str, Any] = {"stderr": errors, "markup": False, "highlight": False, "emoji": False}
    found = Console(**plain)
    return found if found.is_terminal else Console(**plain, width=200)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    console().print(printable(text), soft_wrap=True)


def warn(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        if isinstance(note, Remark):
            say(note)
        else:
            console(errors=True).print(f"Warning: {printable(note)}", style="yellow", soft_wrap=True)


def fail(text: str) -> None:
    console(errors=True).print(f"Error: {printable(text)}", style="red", soft_wrap=True)


def show(table: Table) -> None:
    out = RichTable(box=box.SIMPLE_HEAD, show_header=any(table.header), pad_edge=False, collapse_padding=True)
    for name in table.header:
        out.add_column(name, overflow="fold")
    for row in table.rows:
        out.add_row(*map(printable, row))
    console().print(out)


@contextmanager
def progress() -> Iterator[Callable[[str], Callable[[float], None]]]:
    """A bar for each named stage, or a plain line at each quarter where there is no terminal."""
    out = console(errors=True)
    if not out.is_terminal:
        reached: dict[str, int] = {}

        def line(name: str, share: float) -> None:
            if int(4 * share) > reached.get(name, -1):
                reached[name] = int(4 * share)
                out.print(f"{name}: {share:.0%}")

        yield lambda name: lambda share: line(name, share)
        return
    from rich.progress import Progress, TaskID

    with Progress(console=out, transient=True) as bars:
        tasks: dict[str, TaskID] = {}

        def bar(name: str, share: float) -> None:
            if name not in tasks:
                for earlier in tasks.values():
                    bars.update(earlier, completed=1)
                tasks[name] = bars.add_task(name, total=1)
            bars.update(tasks[name], completed=share)

        yield lambda name: lambda share: bar(name, share)
