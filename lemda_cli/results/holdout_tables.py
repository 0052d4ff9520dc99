"""The held-out scores of a run, as tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lemda_cli.results.tables import Table
from lemda_cli.tracks.held_out import BASELINES
from lemda_cli.util.errors import counted

if TYPE_CHECKING:
    import pandas as pd

_METHODS = BASELINES | {"error": "this estimate"}
_FORECASTERS = {
    "stays_put": "stays put",
    "persistence": "persistence",
    "fields": "the fields alone",
    "error": "this forecast",
}
_TOLERATED = 0.15  # shortfall of the ellipses: the forecasts of one origin share their errors


def _velocities(scores: Mapping[str, Any]) -> Table:
    unit = scores["unit"]
    with_mean = "mae" in scores
    rows = [
        [name, f"{scores[key]:.4g}", *([f"{scores[f'mae_{key}'.removesuffix('_error')]:.4g}"] if with_mean else []), ""]
        for key, name in _METHODS.items()
    ]
    rows[-1][-1] = f"{scores['coverage']:.1%}"
    in_all = scores.get("steps_in_all", scores["steps"])
    title = f"{scores['steps']:.0f}" + f" of the {in_all:.0f}" * (in_all > scores["steps"])
    title += f" steps of {scores['tracks']:.0f} held-out tracks"
    title += f", in {scores['folds']} turns" if scores.get("folds", 1) > 1 else ""
    return Table([title, f"RMS error ({unit})", *[f"mean error ({unit})"] * with_mean, "within 2σ"], rows)


def _span(hours: float) -> str:
    count, unit = (hours / 24, "day") if hours >= 24 else (hours, "hour") if hours >= 1 else (60 * hours, "minute")
    return f"{count:.3g} {unit}" + "s" * (f"{count:.3g}" != "1")


def _paths(scores: Mapping[str, Any]) -> Table:
    rows = [
        [
            f"{_span(scores[f'{span}_hours'])} ({counted(scores[f'{span}_paths'], 'path')})",
            *(f"{scores[f'{span}_{name}']:.3g}" for name in ("separation_km", "persistence_km", "skill")),
        ]
        for span in ("short", "long")
        if f"{span}_hours" in scores
    ]
    return Table(
        [
            "hindcasts of held-out tracks, among neighbours",
            "mean separation (km)",
            "persistence (km)",
            "Liu-Weisberg skill",
        ],
        rows,
    )


def _scores(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removeprefix("holdout_"): value for key, value in summary.items() if key.startswith("holdout_")}


def holdout_tables(summary: Mapping[str, Any]) -> list[Table]:
    scores = _scores(summary)
    tables = [_velocities(scores), _paths(scores)] if "error" in scores else []
    return [table for table in (*tables, forecast_table(summary)) if table.rows]


def source_tables(sources: "pd.DataFrame") -> list[Table]:
    """From the run's table of that name."""
    learned = [
        [row.source, f"{row.readings:,}", f"{row.bins:,}", f"{row.noise:.2g}", f"{row.bias:.2g}"]
        for row in sources.itertuples()
    ]
    held_out = [
        [row.source, f"{row.no_motion:.3g}", f"{row.own_mean:.3g}", f"{row.error:.3g}", f"{row.within:.0%}"]
        for row in sources.dropna().itertuples()
    ]
    tables = [
        Table(["source", "readings", "bins", "noise (m/s)", "bias (m/s)"], learned),
        Table(["while silent, RMS error (m/s)", "no motion", "its own mean", "this estimate", "within 2σ"], held_out),
    ]
    return [table for table in tables if table.rows]


def _forecasts(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The scores of each lead."""
    prefixes = ("forecast_short_", "forecast_long_")
    leads = [{key.removeprefix(start): summary[key] for key in summary if key.startswith(start)} for start in prefixes]
    return [lead for lead in leads if lead]


def forecast_table(summary: Mapping[str, Any]) -> Table:
    leads = _forecasts(summary)
    methods = {key: name for key, name in _FORECASTERS.items() if leads and f"{key}_km" in leads[0]}
    rows = [
        [
            f"{_span(lead['hours'])} ({counted(lead['count'], 'forecast')})",
            *(f"{lead[f'{key}_km']:.3g}" for key in methods),
            f"{lead['coverage']:.0%}",
        ]
        for lead in leads
    ]
    title = f"forecasts from {counted(summary.get('forecast_cuts', 0), 'origin')}, mean error (km)"
    return Table([title, *methods.values(), "in the 90% ellipse"], rows)


def forecast_warnings(summary: Mapping[str, Any]) -> list[str]:
    found = []
    for lead in _forecasts(summary):
        error, name = min((lead[f"{key}_km"], name) for key, name in _FORECASTERS.items() if f"{key}_km" in lead)
        if error < lead["error_km"]:
            found.append(
                f"A simple rule wins the forecasts of {_span(lead['hours'])}: {name}, with a mean error of "
                f"{error:.3g} km against {lead['error_km']:.3g}, over {counted(lead['count'], 'forecast')}. "
                "Weigh its answer too."
            )
        by_chance = 3 * (0.9 * 0.1 / lead["count"]) ** 0.5
        if lead["coverage"] < 0.9 - max(by_chance, _TOLERATED):
            found.append(
                f"The 90% ellipses held only {lead['coverage']:.0%} of the {counted(lead['count'], 'forecast')} of "
                f"{_span(lead['hours'])}. Search a wider area."
            )
    return found


def validation_frame(summary: Mapping[str, Any]) -> "pd.DataFrame":
    """The same scores with a row for each test and method. `within` is the share inside the stated error bars."""
    import pandas as pd

    scores = _scores(summary)
    rows = []
    for key, method in _METHODS.items() if "error" in scores else ():
        mean = scores.get(f"mae_{key}".removesuffix("_error"))
        within = scores["coverage"] if key == "error" else None
        rows.append(("legs", None, method, scores["steps"], scores[key], mean, "m/s", within))
    for span in ("short", "long"):
        for key, method in [("persistence", "persistence"), ("separation", _METHODS["error"])]:
            if f"{span}_hours" in scores:
                size = scores[f"{span}_paths"], None, scores[f"{span}_{key}_km"]
                rows.append(("hindcast", scores[f"{span}_hours"], method, *size, "km", None))
    for lead in _forecasts(summary):
        for key, method in _FORECASTERS.items():
            if f"{key}_km" in lead:
                within = lead["coverage"] if key == "error" else None
                rows.append(("forecast", lead["hours"], method, lead["count"], None, lead[f"{key}_km"], "km", within))
    frame = pd.DataFrame(
        rows, columns=["test", "hours", "method", "count", "rms_error", "mean_error", "unit", "within"]
    )
    return frame.astype(dict.fromkeys(["hours", "rms_error", "mean_error", "within"], float))
