"""Inertial circles."""

from lemda_cli.constants import DAY
from lemda_cli.earth.local.prior.scales import Scales, any_smooth
from lemda_cli.earth.local.prior.term import Term
from lemda_cli.earth.local.prior.time import circling


def terms(scales: Scales) -> list[Term]:
    return [
        Term(
            name="inertial",
            speed=scales.share_of_speed(0.15),
            space=scales.eddies(scales.extent, directed=False),
            time=circling(memory=scales.lasting(DAY), smooth=any_smooth()),
        )
    ]
