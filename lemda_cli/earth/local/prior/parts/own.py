"""What an object does that its neighbours do not."""

from lemda_cli.earth.local.prior.scales import Scales
from lemda_cli.earth.local.prior.space import SameObject
from lemda_cli.earth.local.prior.term import Term
from lemda_cli.earth.local.prior.time import fading


def terms(scales: Scales) -> list[Term]:
    return [Term("own", scales.share_of_speed(0.1), SameObject(), fading(memory=scales.steps(3)))]
