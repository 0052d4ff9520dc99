"""The terms that share a factor, laid out for the compiled sums.

A channel is the real or the imaginary part of one term's kernel in time, with that term's table in space.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lemda_cli.gp.kernels import pairs, sums
from lemda_cli.gp.kernels.parameter import NUDGE, parameters_of, with_parameters
from lemda_cli.gp.kernels.space import NODES
from lemda_cli.gp.kernels.term import Term
from lemda_cli.gp.kernels.time import TimeKernel
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array

Gradient = dict[tuple[str, str], float]  # by the name of a part and that of its parameter


@dataclass(frozen=True, eq=False)
class KernelSum:
    factor: str
    terms: Sequence[Term]

    @cached_property
    def _layout(self) -> list[tuple[int, bool]]:
        """Each channel's term, and whether it is a quarter turn on."""
        layout = [(n, False) for n in range(len(self.terms))]
        layout += [(n, True) for n, term in enumerate(self.terms) if term.time.turns]
        return sorted(layout, key=lambda channel: (not self.terms[channel[0]].space.shared, channel[1]))

    @cached_property
    def channels(self) -> pairs.Channels:
        terms = [self.terms[n] for n, _ in self._layout]
        is_turned = np.array([is_turned for _, is_turned in self._layout])
        is_shared = np.array([term.space.shared for term in terms])
        table = np.empty((NODES, 2, len(terms)))
        for channel, term in enumerate(terms):
            table[:, :, channel] = term.std**2 * term.space.table.T
        table[:, 1, is_turned] = 0
        table[-2:, 1] = 0  # these serve any greater distance, where B d² would grow without end
        is_constant = np.array([term.time.is_constant for term in terms], float)
        return pairs.Channels(table, is_constant, is_turned, int(np.sum(is_shared & ~is_turned)), int(is_shared.sum()))

    @cached_property
    def packed(self) -> Array:
        return sums.packed(self.channels)

    def amplitudes(self, spans: Spans) -> Array:
        """As `pairs.Side` has them."""
        if not any(term.amplitude_name in spans.factors for term in self.terms):
            return np.zeros((0, 0))
        return np.column_stack([self.terms[n].amplitude(spans) for n, _ in self._layout])

    def by_term(self, by_channel: Array) -> dict[str, Array]:
        """Sums of (span, channel) values."""
        owner = np.array([n for n, _ in self._layout])
        return {term.name: by_channel[:, owner == n].sum(axis=1) for n, term in enumerate(self.terms)}

    def integrals(
        self, rows: Array, columns: Array, coriolis: float, of_objects: bool, times: Sequence[TimeKernel] = ()
    ) -> Array:
        """As `pairs.second_integrals`, of the shared channels alone unless `of_objects`."""
        layout = self._layout if of_objects else self._layout[: self.channels.shared]
        rate = np.zeros(len(layout), complex)
        smooth = np.zeros(len(layout), complex)
        turned = np.full(len(layout), -1)
        for channel, (n, is_turned) in enumerate(layout):
            time = times[n] if times else self.terms[n].time
            if is_turned:
                turned[layout.index((n, False))] = channel
            elif not time.is_constant:
                rate[channel] = time.rate(coriolis)
                smooth[channel] = time.smooth / time.decorrelation / rate[channel]
        return pairs.second_integrals(rows, columns, rate, smooth, turned)

    @cached_property
    def _nudged_times(self) -> dict[str, list[TimeKernel]]:
        """By a parameter's name, each term's shape with that one nudged, so that one pass serves all terms."""
        nudged = [{name: value.nudged() for name, value in parameters_of(term.time).items()} for term in self.terms]
        return {
            name: [
                with_parameters(term.time, {name: values[name]} if name in values else {})
                for term, values in zip(self.terms, nudged)
            ]
            for name in sorted(set().union(*nudged))
        }

    def gradients_in_time(self, ends: Array, coriolis: float, integrals: Array, by_integrals: Array) -> Gradient:
        gradients: Gradient = {}
        for name, times in self._nudged_times.items():
            change = self.integrals(ends, ends, coriolis, integrals.shape[2] > self.channels.shared, times)
            change -= integrals
            for (n, _), gradient in zip(self._layout, np.einsum("ijc,ijc->c", change, by_integrals) / NUDGE):
                key = self.terms[n].name, name
                gradients[key] = gradients.get(key, 0.0) + gradient
        return gradients

    def gradients_in_space(self, by_table: Array) -> Gradient:
        """With those by the standard deviations."""
        by_shape = np.zeros((len(self.terms), 2, NODES))
        for channel, (n, is_turned) in enumerate(self._layout):
            kinds = slice(1 if is_turned else 2)
            by_shape[n, kinds] += self.terms[n].std ** 2 * by_table[:, kinds, channel].T
        gradients: Gradient = {}
        for term, gradient in zip(self.terms, by_shape):
            gradients[term.name, "std"] = 2 * float(np.vdot(term.space.table, gradient))
            gradients |= {(term.name, name): value for name, value in term.space.gradients(gradient).items()}
        return gradients
