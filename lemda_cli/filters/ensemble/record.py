"""What is kept of the members at each time."""

from dataclasses import replace

import numpy as np

from lemda_cli.filters.core.gaussian import Gaussian, Update
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request, nearest
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array, as_real, diagonal


def _covariance(members: Array) -> Array:
    """Of the real state. Its variances include the error of the members' mean, which also keeps it definite."""
    anomalies = as_real(members - members.mean(axis=0))
    covariance = anomalies.T @ anomalies / (len(members) - 1)
    diagonal(covariance)[:] *= 1 + 1 / len(members)
    return covariance


class Recorder:
    """`gather` makes the surface's posterior from the updates. This adds the other fields and the members."""

    def __init__(self, modes: Modes, model: ForecastModel, times: Array, request: Request) -> None:
        """`modes` are the members', of which the model's are reported."""
        self.times = times
        self.snapshots = nearest(times, request.snapshots)
        reported = {"": model.flow.modes} | {name: field.residual.modes for name, field in model.hidden.items()}
        self.modes = {name: part for name, part in reported.items() if name in modes.field_names}
        self.rows = {name: modes.places_in(name, part) for name, part in self.modes.items()}
        self.surface = len(modes.surface)
        self.means: list[Array] = []
        self.variances: list[Array] = []
        self.spread: dict[str, dict[int, Array]] = {name: {} for name in self.modes if name}
        kept = (request.draws, len(times))
        self.draws = {name: np.empty((*kept, len(rows)), complex) for name, rows in self.rows.items()}

    def keep(self, members: Array) -> Update:
        """The members (member, mode) at the next time."""
        n = len(self.means)
        self.means.append(members.mean(axis=0))
        self.variances.append(members.var(axis=0, ddof=1) * (1 + 1 / len(members)))
        for name, draws in self.draws.items():
            draws[:, n] = members[: len(draws), self.rows[name]]
        for name, tables in self.spread.items() if n in self.snapshots else ():
            tables[n] = FourierSums(self.modes[name]).spread_table(_covariance(members[:, self.rows[name]]))
        shown = self.rows[""]
        return Update(self.times[n], Gaussian(as_real(self.means[n][shown]), _covariance(members[:, shown])))

    def completed(self, surface: Posterior) -> Posterior:
        mean = np.array(self.means)
        variance = np.array(self.variances)
        draws = {name: kept if len(kept) else None for name, kept in self.draws.items()}
        fields = {}
        for name, spread in self.spread.items():
            moments = mean[:, self.rows[name]], variance[:, self.rows[name]]
            fields[name] = Posterior(self.modes[name], self.times, *moments, spread=spread, draws=draws[name])
        diagnostics = dict(surface.diagnostics)
        if self.surface > len(surface.modes):
            about = "mean amplitude of every mode of the flow's own equations, Re and Im"
            whole = as_real(mean[:, : self.surface]).reshape(len(mean), -1, 2)
            diagnostics["whole_mean"] = Described(("time", "true_mode", "part"), whole, about)
        return replace(surface, diagnostics=diagnostics, draws=draws[""], fields=fields)
