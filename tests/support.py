"""Runs without files, for the tests of the numerical packages."""

from functools import lru_cache

import numpy as np

from benchmarks.tools import case as new_case
from lemda_cli import Request
from lemda_cli.results.scores import summarise, time_series
from lemda_cli.runs import build


@lru_cache(maxsize=4)
def case(words):
    return new_case(words).simulate()


def scores(own, method=None, model=None, **request):
    """(mean scores, posterior) of a simulated case."""
    method, model = method or build.make_filter(own.config.da), model or own.model
    posterior = method.run(own.tracks, model, Request(**request))
    scored = posterior.time >= own.config.time.scored_from
    return summarise(time_series(posterior, model.flow, own.truth), posterior, own.truth, scored), posterior


def mean_scores(words, seeds):
    each = [scores(case(f"{words} seed={seed}"))[0] for seed in seeds]
    return {name: np.mean([one[name] for one in each]) for name in each[0]}
