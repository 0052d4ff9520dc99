"""What the local estimator learned, in the user's units."""

import numpy as np

from lemda_cli.earth.legs import Spans
from lemda_cli.earth.local.flow import LocalFlow
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.prior.space import Eddies


def _of_prior(prior: Prior, step: float) -> dict[str, float]:
    """Shares are of the variance of the terms that no given field scales."""
    terms = [term for term in prior.terms if not term.factor]
    total = sum(term.speed**2 for term in terms)
    eddies = {term.space: term.speed**2 for term in terms if isinstance(term.space, Eddies)}
    gradients = [energy / shape.size**2 for shape, energy in eddies.items()]
    passing = [term for term in prior.flow_terms if not term.time.is_constant and not term.time.oscillates]
    memory = np.average([np.log(term.time.memory) for term in passing], weights=[term.speed**2 for term in passing])
    one_step = Spans.around(np.zeros(1), 0.0, step)
    own_motion = sum(
        term.speed**2 * term.time.kept(one_step.duration, 0.0)[0] for term in terms if not term.space.shared
    )
    return {
        "eddy_size_km": np.exp(np.average([np.log(each.size) for each in eddies], weights=[*eddies.values()])) / 1e3,
        "smoothness": np.average([each.smoothness for each in eddies], weights=gradients),
        "memory_hours": np.exp(memory) / 3600,
        "divergent_share": np.average([(1 - each.rotational) / 2 for each in eddies], weights=gradients),
        **{f"{term.name}_share": term.speed**2 / total for term in terms},
        "unresolved_m_per_s": np.sqrt(own_motion + prior.noise.white**2),
        "position_error_m": prior.noise.position_error,
    }


def what_was_learned(flow: LocalFlow) -> dict[str, float]:
    """As medians over the periods that have each."""
    each = [_of_prior(period.prior, flow.record.step) for period in flow.periods]
    names = dict.fromkeys(name for values in each for name in values)
    medians = {name: float(np.median([values[name] for values in each if name in values])) for name in names}
    return medians | {"wild_leg_share": float(np.mean(flow.legs.wild > 0)), "periods": len(each)}
