"""The tables of a run on the Earth, which its results file holds column by column."""

import numpy as np
import pandas as pd

from lemda_cli.filters.core.posterior import Described
from lemda_cli.results.holdout_tables import holdout_tables, source_tables
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Table

_COLUMNS = {
    "statistics": {
        "statistic": "a rotary spectrum, a structure function or the pair dispersion",
        "at": "the frequency, distance or time",
        "unit": "of the two values, and of at",
        "tracks": "as measured",
        "model": "as the learned prior expects of the same legs",
    },
    "sources": {
        "source": "a radar's site, a mooring, or another source of measured currents",
        "readings": "the count of its values that are used",
        "bins": "and of the means that they make",
        "noise": "the standard deviation of a reading in m/s, beyond any stated",
        "bias": "that of the lasting bias of an instrument or of a radar's cell",
        "no_motion": "the RMS of its held-out bins",
        "own_mean": "their RMS error, if each cell or instrument kept its own mean",
        "error": "that of this estimate",
        "within": "the share of them within 2σ",
    },
    "windage": {
        "id": "the object",
        "factor": "its speed for each unit of the wind's",
        "factor_std": "the standard deviation of that",
        "angle_deg": "its direction, to the right of the wind's",
        "angle_deg_std": "the standard deviation of that",
    },
}
TABLES = tuple(_COLUMNS)


def table_data(name: str, columns: dict[str, np.ndarray]) -> dict[str, Described]:
    return {f"{name}/{key}": Described((f"{name}_row",), columns[key], about) for key, about in _COLUMNS[name].items()}


def stored_table(results: Results, name: str) -> pd.DataFrame:
    """Without rows if the run has none."""
    if name + "/" + next(iter(_COLUMNS[name])) not in results:
        return pd.DataFrame(columns=list(_COLUMNS[name]))
    return pd.DataFrame({key: results.texts_or_numbers(f"{name}/{key}") for key in _COLUMNS[name]})


def run_tables(results: Results) -> list[Table]:
    """Those of its sources and of its validation, to show."""
    return source_tables(stored_table(results, "sources")) + holdout_tables(results.summary)
