"""Commands on the tutorial's buoys."""

from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.tools import Row, duration, python

_BUOYS = Path(__file__).parent.parent / "docs" / "example_buoys.py"


def drift(quick: bool) -> Iterator[Row]:
    if quick:  # the map alone takes too long
        return
    with TemporaryDirectory() as folder, chdir(folder):
        python(str(_BUOYS))
        python(
            *["-m", "lemda_cli", "assimilate", "buoys", "holdout.share=0", "store.figure=false", "hydra.run.dir=map"]
        )
        seconds, _ = python(*["-m", "lemda_cli", "drift", "map", "starts.csv", "paths.csv", "hours=100", "members=500"])
    yield Row("lemda drift, 1,000 members, 100 steps, two cores", duration(seconds), "", "", "seconds")
