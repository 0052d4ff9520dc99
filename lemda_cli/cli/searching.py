"""What `lemda drift` and `locate` say and write for a search."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lemda_cli.cli import display
from lemda_cli.cli.answering import InputKeys, check_output
from lemda_cli.readers.grids.options import CoastOptions
from lemda_cli.results.search import Search
from lemda_cli.results.table_files import NETCDF, without_endings
from lemda_cli.results.tables import Table
from lemda_cli.util.errors import require
from lemda_cli.util.files import spare, write_file

_MOST_OBJECTS = 8  # in the terminal
_MOST_STRETCHES = 5


@dataclass(kw_only=True)
class SearchKeys(InputKeys):
    coast: CoastOptions = field(default_factory=CoastOptions)
    probability: str | None = None

    def inputs(self) -> dict[str, Any]:
        return super().inputs() | {"coast": self.coast}

    def field_files(self) -> list[Path]:
        return [*super().field_files(), *self.coast.files]

    def check_probability(self, out: Path, inputs: list[Path]) -> None:
        if self.probability:
            path = Path(self.probability)
            require(path.suffix.lower() in NETCDF, f"probability={path} is written as NetCDF. End it in .nc.")
            require(path.resolve() != out.resolve(), f"probability={path} is OUT too. Choose another name.")
            check_output(path, inputs)


def _where(row: dict[str, Any]) -> str:
    if "lon" not in row:
        return f"x {row['x_m']:.0f} m, y {row['y_m']:.0f} m"
    return f"{abs(row['lat']):.4f}°{'NS'[row['lat'] < 0]} {abs(row['lon']):.4f}°{'EW'[row['lon'] < 0]}"


def _when(time: Any) -> str:
    return f"{time.strftime('%Y-%m-%d %H:%M')} {getattr(time, 'tzinfo', None) or 'UTC'}"


def _size(square_km: float) -> str:
    return f"{square_km:,.0f} km²" if square_km >= 100 else f"{square_km:.2g} km²"


def _chance(chance: float) -> str:
    return "<1%" if 0 < chance < 0.005 else f"{chance:.0%}"


def show_search(search: Search) -> None:
    if not 0 < len(search.forecasts) <= _MOST_OBJECTS:
        return
    rows = [
        [
            str(row["id"]),
            _when(row["time"]),
            _where(row),
            _size(row["area_50_km2"]),
            _size(row["area_90_km2"]),
            _chance(row["stranded"]),
        ]
        for row in search.summary().to_dict("records")
    ]
    ashore = "from the shore" if search.is_back else "stranded"
    display.show(Table(["id", "time", "likeliest position", "50% area", "90% area", ashore], rows))
    shore = search.shore()
    if len(shore):
        first = shore.earliest.max() if search.is_back else shore.earliest.min()
        rows = [
            [
                str(row["id"]),
                f"facing {row['facing']}, at {_where(row)}",
                _chance(row["chance"]),
                _when(row["earliest"]),
            ]
            for row in shore.nlargest(_MOST_STRETCHES, "chance").to_dict("records")
        ]
        display.show(Table(["id", "stretch of shore", "chance", "latest" if search.is_back else "earliest"], rows))
        display.say(
            f"The {'last member leaves the shore' if search.is_back else 'first member strands'} at {_when(first)}."
        )


def write_search(search: Search, out: Path, probability: str | None) -> str:
    """Returns a sentence on the files."""
    if not search.forecasts:
        return ""
    stem = without_endings(out)
    areas = spare(stem.with_name(f"{stem.name}.geojson"))
    write_file(areas, search.geojson())
    if probability:
        from lemda_cli.results.netcdf import encode

        write_file(Path(probability), encode(search.probability()))
    return (
        f" The 50% and 90% search areas are in {areas}"
        + f", and the chance of each cell in {probability}" * bool(probability)
        + "."
    )
