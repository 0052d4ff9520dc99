"""What does not change: a uniform drift, and standing eddies."""

from lemda_cli.earth.local.prior.scales import Scales, top_speed
from lemda_cli.earth.local.prior.term import Predictor, Term
from lemda_cli.earth.local.prior.time import constant


def predictors(scales: Scales) -> list[Predictor]:
    return [Predictor("drift", spread=top_speed(scales.legs) / 2, everywhere=False)]


def terms(scales: Scales) -> list[Term]:
    return [Term("steady", scales.share_of_speed(0.3), scales.eddies(scales.middle), constant())]
