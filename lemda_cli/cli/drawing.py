"""A second process that loads the drawing libraries while a run computes, and then draws its figure."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lemda_cli.util.files import is_free
from lemda_cli.util.resources import cores

FIGURE_NAME = "figure"
_KINDS = ("png", "pdf")


def draw(path: Path, kinds: tuple[str, ...] = _KINDS) -> None:
    """The figure of a results file, beside it."""
    from lemda_cli.figures.run import draw_run
    from lemda_cli.figures.style import save_beside
    from lemda_cli.results.store import read_results

    save_beside(lambda: draw_run(read_results(path)), path.with_name(FIGURE_NAME), kinds=kinds)


def _serve() -> None:
    from lemda_cli.figures.run import warm_up

    warm_up()
    if name := sys.stdin.buffer.read():  # nothing comes if the run failed or was killed
        path = Path(os.fsdecode(name))
        if not all(is_free(path.with_name(f"{FIGURE_NAME}.{kind}")) for kind in _KINDS):
            os._exit(1)  # the run's own process knows of --force, and finds one name for both kinds
        if not (child := os.fork()):
            draw(path, _KINDS[:1])
            os._exit(0)
        draw(path, _KINDS[1:])
        os._exit(int(os.waitpid(child, 0)[1] != 0))


@contextmanager
def drawing_ahead(threads: object) -> Iterator[Callable[[Path], None]]:
    """Gives `draw`, but quicker where there is a core to spare. If the helper fails, this process draws."""
    if cores(threads) < 2 or sys.platform != "linux" or "matplotlib" in sys.modules:
        yield draw
        return
    command = [sys.executable, "-P", "-m", __name__]
    quiet = subprocess.DEVNULL
    settings = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=settings) as helper:

        def hand_over(path: Path) -> None:
            helper.communicate(os.fsencode(path))
            if helper.returncode:
                draw(path)

        try:
            yield hand_over
        finally:
            with suppress(OSError):
                helper.kill()


if __name__ == "__main__":
    import gc

    gc.disable()
    _serve()
