"""`lemda transport`: where a flow stretches, and where floating things gather."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import xarray as xr

from lemda_cli.api import transporting
from lemda_cli.cli import display
from lemda_cli.cli.answering import FieldKeys, check_answer, check_output
from lemda_cli.cli.keys import VERBATIM, read_keys
from lemda_cli.earth.maps.options import GridOptions
from lemda_cli.readers.grids.options import CoastOptions
from lemda_cli.results.netcdf import encode
from lemda_cli.results.store import read_results
from lemda_cli.results.stored_flow import stored_flow
from lemda_cli.results.table_files import NETCDF
from lemda_cli.util.errors import require
from lemda_cli.util.files import write_file
from lemda_cli.util.resources import cores


@dataclass
class Keys(FieldKeys):
    time: str = field(metadata=VERBATIM)
    hours: float
    members: int = transporting.MEMBERS
    seed: int = 0
    windage: float | None = None
    turning: float | None = None
    coast: CoastOptions = field(default_factory=CoastOptions)
    map: GridOptions = field(default_factory=GridOptions)


def transport(run: Path | None, out: Path, words: Sequence[str]) -> None:
    keys = read_keys(Keys, words)
    require(out.suffix.lower() in NETCDF, f"{out} is written as NetCDF. End its name in .nc.")
    inputs = [*keys.field_files(), *keys.coast.files]
    asked = transporting.Asking(
        keys.time, keys.hours, keys.members, keys.seed, keys.coast, keys.wind, keys.background, keys.map
    )
    if run is None:
        check_output(out, inputs)
        with display.progress() as stages:
            found = transporting.of_fields(asked, keys.windage, keys.turning, stages)
    else:
        has_own = keys.windage is not None or keys.turning is not None
        require(not has_own, "A run has learned how its objects take the wind. Leave windage and turning out.")
        results = read_results(run)
        check_answer(results, out, inputs)
        with display.progress() as stages:
            found = transporting.of_run(results, stored_flow(results, cores()), asked, stages)
    write_file(out, encode(found.maps))

    from lemda_cli.figures.earth.transport import draw_transport
    from lemda_cli.figures.style import save_beside

    picture = save_beside(lambda: draw_transport(xr.decode_cf(found.maps), found.coast), out.with_suffix(""), ("png",))
    rows, columns = found.maps.ftle.shape
    display.say(f"Wrote ftle and dilation on {columns} by {rows} nodes to {out}, drawn in {picture}.")
