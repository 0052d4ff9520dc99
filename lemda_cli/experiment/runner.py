"""One run of `lemda run`: its results come from its folder, from the cache, or from computing them."""

from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from lemda_cli.experiment.cache import Cache, cache_for, copy_entry
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.filtering import silent
from lemda_cli.experiment.fingerprints import results_key
from lemda_cli.experiment.simulated import simulate_and_assimilate
from lemda_cli.results.store import RESULTS_NAME, Results, read_results
from lemda_cli.results.writing import Contents, write_results
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.parallel import Stages
from lemda_cli.util.resources import keep_freed_memory


def compute(config: Config, cache: Cache, stages: Stages = silent) -> Contents:
    """The content of the run's results.h5."""
    keep_freed_memory()
    if not config.is_network:
        return simulate_and_assimilate(config, cache, stages)
    from lemda_cli.experiment.network.run import compute_network

    return compute_network(config, stages)


def finished(key: str, folder: Path) -> Results | None:
    """The folder's results, if they are whole and bear this fingerprint of a config and the code."""
    with suppress(LemdaError):
        results = read_results(folder / RESULTS_NAME, verify=True)
        if results.attributes.get("key") == key:
            return results
    return None


def run(config: Config, folder: Path, stages: Stages = silent) -> tuple[Results, bool]:
    """Put the run's results.h5 in the folder. Returns it, and whether it had to be computed."""
    if config.cache.enabled and (results := finished(results_key(config), folder)):
        return results, False
    computed: list[Contents] = []
    with cache_for(config.cache) as cache, ExitStack() as stack:

        def fresh() -> Contents:
            computed[:] = computed or [compute(config, cache, stages)]
            return computed[0]

        entry = None
        if config.cache.enabled:
            with suppress(OSError):  # a full or read-only cache costs nothing but the next run's time
                entry = stack.enter_context(cache.entry("results", results_key(config), lambda new: fresh().write(new)))
        write_results(folder, partial(copy_entry, entry) if entry else fresh().write)
    return read_results(folder / RESULTS_NAME), bool(computed)
