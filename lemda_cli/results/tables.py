"""Tables of scores, as CSV, Markdown and LaTeX. Whatever text is in them stays text."""

import csv
import io
import math
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

Row = Mapping[str, Any]

REPORTED = {
    "rmse": "RMSE",
    "corr": "Corr",
    "relative_entropy": "rel. entropy",
    "relative_entropy_diagonal": "from variances",
    "signal": "signal",
    "dispersion": "dispersion",
    "error_ratio": "error²/var",
    "crps": "CRPS",
    "rmse_deep": "deep RMSE",
    "rmse_wind": "wind's RMSE",
    "chosen_drag": "drag",
    "chosen_legs": "legs",
    "drifters": "drifters",
    "drifters_lost": "lost",
    "holdout_error": "held-out error",
    "holdout_coverage": "within 2σ",
    "holdout_neighbours": "neighbours' error",
    "holdout_short_separation_km": "hindcast (km)",
    "forecast_short_error_km": "forecast (km)",
    "filter_seconds": "filter_seconds",
}
_OF_MODES = ("relative_entropy", "signal", "dispersion")  # on the Earth, each estimator has its own prior and modes
_SIGNED = re.compile(r"[+-]\d[\d.,:°'\" ]*")  # a number with a decimal comma, or degrees and minutes
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "±": r"$\pm$",
    "²": "$^2$",
    "σ": r"$\sigma$",
}


class Spread(NamedTuple):
    """A mean and the standard deviation about it, which is NaN for a single value."""

    mean: float
    deviation: float

    @classmethod
    def of(cls, values: Iterable[float]) -> "Spread":
        known = [float(value) for value in values if math.isfinite(value)]
        return cls(statistics.fmean(known) if known else math.nan, statistics.stdev(known) if known[1:] else math.nan)

    def _text(self, digits: int, sign: str = "") -> str:
        mean = "nan" if math.isnan(self.mean) else f"{self.mean:{sign}.{digits}f}"
        return mean + ("" if math.isnan(self.deviation) else f" ± {self.deviation:.{digits}f}")

    def _digits(self, significant: int) -> int:
        size = max(abs(self.mean), self.deviation)  # a NaN in second place is passed over
        if not 0 < size < 10:
            return 1 if size >= 10 else 3
        return min(max(significant - 1 - math.floor(math.log10(size)), 3), 6)

    def __str__(self) -> str:
        return self._text(3 if abs(self.mean) < 10 else 1)

    def precise(self) -> str:
        """With more decimals for a small value, such as an error in m/s."""
        return self._text(self._digits(3))

    def signed(self) -> str:
        return self._text(self._digits(2), "+")


def spreadsheet_safe(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) and not _SIGNED.fullmatch(value):
        try:
            float(value)
        except ValueError:
            return f"'{value}"
    return value


def to_csv(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: None for row in rows for key in row}), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: spreadsheet_safe(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        def line(cells: Iterable[str]) -> str:
            return "| " + " | ".join(cell.translate({ord(c): f"\\{c}" for c in "\\|<*`"}) for cell in cells) + " |\n"

        return line(self.header) + line("---" for _ in self.header) + "".join(map(line, self.rows))

    def latex(self) -> str:
        def line(cells: Iterable[str]) -> str:
            return " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in cells) + " \\\\\n"

        body = "\\hline\n".join(["", line(self.header), "".join(map(line, self.rows)), ""])
        return f"\\begin{{tabular}}{{{'l' * len(self.header)}}}\n{body}\\end{{tabular}}\n"


@dataclass(frozen=True)
class Summary:
    """Scores against the swept keys, as mean and spread over seeds."""

    keys: Sequence[str]
    scores: Sequence[str]
    groups: Mapping[tuple[str, ...], Sequence[Row]]

    @classmethod
    def of(cls, rows: Sequence[Row], swept: Sequence[str]) -> "Summary":
        keys = [key for key in swept if key != "seed"]
        groups: dict[tuple[str, ...], list[Row]] = {}
        for row in rows:
            groups.setdefault(tuple(str(row[key]) for key in keys), []).append(row)
        return cls(keys, [name for name in REPORTED if any(name in row for row in rows)], groups)

    def spread(self, values: tuple[str, ...], score: str) -> Spread:
        return Spread.of(row.get(score, math.nan) for row in self.groups.get(values, []))

    @property
    def shown(self) -> list[str]:
        """The scores that a table has room for. The rows have them all."""
        is_on_earth = "holdout_error" in self.scores or "drifters" in self.scores
        hidden = list(_OF_MODES) if is_on_earth else []
        kinds = {row.get("dispersion_from") for runs in self.groups.values() for row in runs}
        if is_on_earth or len(kinds) < 2:  # only filters that keep different parts of the covariance need it
            hidden.append("relative_entropy_diagonal")
        return [score for score in self.scores if score not in hidden]

    def _cell(self, values: tuple[str, ...], score: str) -> str:
        spread = self.spread(values, score)
        if score.startswith(("drifters", "chosen_legs")):
            return f"{round(spread.mean, 1):g}"
        return spread.precise() if score.startswith(("holdout", "forecast")) else str(spread)

    def table(self) -> Table:
        rows = [
            [*values, str(len(runs)), *(self._cell(values, score) for score in self.shown)]
            for values, runs in self.groups.items()
        ]
        return Table([*self.keys, "runs", *(REPORTED[score] for score in self.shown)], rows)

    def rows(self) -> list[Row]:
        out: list[Row] = []
        for values, runs in self.groups.items():
            row: dict[str, Any] = {**dict(zip(self.keys, values)), "runs": len(runs)}
            for score in self.scores:
                row[score], row[f"{score}_std"] = self.spread(values, score)
            out.append(row)
        return out
