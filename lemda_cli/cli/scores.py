"""The few scores that the terminal shows, in words and with units. scores.csv has them all."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lemda_cli.cli import display
from lemda_cli.results.tables import Table

_SKILLS = {
    "": "whole field",
    "_wind": "the wind",
    "_forecast": "forecast over time.lead",
    "_no_data": "without data",
    "_all": "with the unresolved modes",
    "_centres": "at the cell centres",
    "_large": "large scales",
    "_small": "small scales",
    "_large_only": "large scales alone, against all",
    "_fourier": "each mode in time",
    "_fourier_large": "each large mode in time",
    "_fourier_small": "each small mode in time",
}
_SCORES = {
    "rmse_m_per_s": "RMS error of u and v (m/s)",
    "rmse_limit": "RMSE at the information limit",
    "relative_entropy": "relative entropy",
    "signal": "  signal",
    "dispersion": "  dispersion",
    "relative_entropy_diagonal": "  from the variances, to compare filters",
    "error_ratio": "squared error / variance (1 is honest)",
    "error_ratio_wind": "  of the wind",
    "error_ratio_forecast": "  of the forecast",
    "crps": "CRPS",
    "separation_forecast": "particles' distance from their forecast",
    "separation_persistence": "  and from a straight line",
    "log_likelihood": "log likelihood",
    "drag_corr": "Corr of the floes' estimated drags",
    "contacts_per_floe": "contacts per floe",
    "contact_to_drag": "contact force / drag force",
    "chosen_momentum_noise": "estimated noise of a cell's momentum, σz",
    "chosen_velocity_noise": "estimated velocity noise, σv",
    "chosen_localisation": "half-width of the localisation",
    "chosen_inflation": "mean inflation at an analysis",
    "chosen_position_noise": "estimated position noise, σx",
    "chosen_position_error": "estimated error of a fix",
    "chosen_drag": "estimated drag, β",
    "chosen_drag_error": "  its standard deviation",
}
_OF_THE_SEA = {
    "eddy_size_km": ("length scale of the flow", "{} km"),
    "shortest_wave_km": ("shortest wave", "{} km"),
    "memory_hours": ("decorrelation time", "{} hours"),
    "unresolved_m_per_s": ("motion that the map does not resolve", "{} m/s"),
    "position_error_m": ("error of a fix, beyond any stated", "{} m"),
}
_WORTH_A_LINE = 0.05  # of the variance


def _rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):,g}"


def _turned(learned: Mapping[str, Any], name: str) -> str:
    angle, std = learned[f"{name}_angle_deg"], learned[f"{name}_angle_deg_std"]
    return f"{abs(angle):.0f}° ± {std:.0f}° to the {'right' if angle >= 0 else 'left'}"


def _learned_of_the_sea(learned: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, (label, form) in _OF_THE_SEA.items():
        if math.isfinite(learned.get(key, math.nan)):
            yield label, form.format(_rounded(learned[key]))
    if learned.get("inertial_share", 0) > _WORTH_A_LINE:
        yield "inertial oscillations", f"{learned['inertial_share']:.0%} of the variance"
    for tide in (key.removesuffix("_major_m_per_s") for key in learned if key.endswith("_major_m_per_s")):
        speed, inclination = learned[f"{tide}_major_m_per_s"], learned[f"{tide}_inclination_deg"]
        yield f"{tide} tide", f"{_rounded(speed)} m/s along an axis {inclination:.0f}° anticlockwise from east"
    for name, label in [("wind", "windage"), ("southern_wind", "  south of the equator")]:
        if f"{name}_factor" in learned:
            factor, std = learned[f"{name}_factor"], learned[f"{name}_factor_std"]
            yield label, f"{factor:.2%} ± {std:.2%} of the wind, {_turned(learned, name)}"
    if "background_weight" in learned:
        weight, std = learned["background_weight"], learned["background_weight_std"]
        yield "weight of the given current", f"{weight:.2f} ± {std:.2f}, {_turned(learned, 'background')}"
    if share := learned.get("wild_leg_share"):
        yield "outliers, which count less", f"{_rounded(100 * share)}% of the legs"
    spacing, scale = (_rounded(learned[key]) for key in ("map_spacing_km", "deformation_km"))
    yield "map", f"{learned['map_times']} times, nodes {spacing} km apart, deformation over {scale} km"


def show_scores(summary: Mapping[str, Any]) -> None:
    fields = [key.removeprefix("rmse_no_data_") for key in summary if key.startswith("rmse_no_data_")]
    skills = [
        [name, f"{summary[f'rmse{suffix}']:.3f}", f"{summary[f'corr{suffix}']:.3f}"]
        for suffix, name in (_SKILLS | {f"_{field}": f"the field {field}" for field in fields}).items()
        if f"corr{suffix}" in summary
    ]
    if skills:
        display.show(Table(["", "RMSE", "Corr"], skills))
    names = {}
    for key, name in _SCORES.items():
        names[key] = name
        if key in ("error_ratio", "crps"):
            names |= {f"{key}_{field}": f"  of the field {field}" for field in fields}
    if summary.get("dispersion_from") == "diagonal":
        names["dispersion"] = "  dispersion, from the variances alone"
    rows = [(name, f"{summary[key]:.4g}") for key, name in names.items() if not math.isnan(summary.get(key, math.nan))]
    if "chosen_map_times" in summary:
        rows += _learned_of_the_sea({key.removeprefix("chosen_"): value for key, value in summary.items()})
    display.show(Table(["", ""], rows))
