"""The held-out scores of a run, as tables."""

from collections.abc import Mapping
from typing import Any

from lemda_cli.results.tables import Table

_METHODS = {
    "no_motion": "no motion",
    "mean_drift": "mean drift",
    "neighbours": "8 nearest neighbours",
    "error": "this estimate",
}


def _velocities(scores: Mapping[str, Any]) -> Table:
    unit, with_mean = scores["unit"], "mae" in scores
    rows = [
        [name, f"{scores[key]:.4g}", *([f"{scores[f'mae_{key}'.removesuffix('_error')]:.4g}"] if with_mean else []), ""]
        for key, name in _METHODS.items()
    ]
    rows[-1][-1] = f"{scores['coverage']:.1%}"
    title = f"{scores['steps']:.0f} steps of {scores['tracks']:.0f} held-out tracks"
    title += f", in {scores['folds']} turns" if scores.get("folds", 1) > 1 else ""
    return Table([title, f"RMS error ({unit})", *[f"mean error ({unit})"] * with_mean, "within 2σ"], rows)


def _span(hours: float) -> str:
    count, unit = (hours / 24, "day") if hours >= 24 else (hours, "hour") if hours >= 1 else (60 * hours, "minute")
    return f"{count:.3g} {unit}" + "s" * (f"{count:.3g}" != "1")


def _paths(scores: Mapping[str, Any]) -> Table:
    rows = [
        [
            f"{_span(scores[f'{span}_hours'])} ({scores[f'{span}_paths']:.0f} paths)",
            *(f"{scores[f'{span}_{name}']:.3g}" for name in ("separation_km", "persistence_km", "skill")),
        ]
        for span in ("short", "long")
        if f"{span}_hours" in scores
    ]
    return Table(
        ["paths along held-out tracks", "mean separation (km)", "persistence (km)", "Liu-Weisberg skill"], rows
    )


def holdout_tables(summary: Mapping[str, Any]) -> list[Table]:
    scores = {key.removeprefix("holdout_"): value for key, value in summary.items() if key.startswith("holdout_")}
    return [table for table in (_velocities(scores), _paths(scores)) if table.rows] if "error" in scores else []
