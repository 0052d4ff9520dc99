"""Eddies that come and go, in three sizes."""

from lemda_cli.earth.local.prior.scales import Scales, any_smooth
from lemda_cli.earth.local.prior.term import Term
from lemda_cli.earth.local.prior.time import fading


def terms(scales: Scales) -> list[Term]:
    def passing(name: str, share: float, size: float, steps: float) -> Term:
        return Term(name, scales.share_of_speed(share), scales.eddies(size), fading(scales.steps(steps), any_smooth()))

    return [
        passing("large", share=0.6, size=3 * scales.extent, steps=4),
        passing("medium", share=0.4, size=scales.middle, steps=8),
        passing("small", share=0.2, size=1.5 * scales.spacing, steps=8),
    ]
