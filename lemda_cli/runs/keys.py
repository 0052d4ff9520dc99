"""Fingerprints of a computation's config and code, so that nothing stale is ever reused."""

import hashlib
import json
from dataclasses import asdict
from functools import cache
from importlib import metadata, util
from pathlib import Path

from lemda_cli.config import Config

PACKAGE = Path(__file__).parent.parent
KERNELS = ("flow/trig.py", "particles", "filters/cells.py")
_TRUTH = ("arrays.py", "config.py", "flow", "particles", "runs/build.py", "runs/truth.py")
_RESULTS = (*_TRUTH, "tracks", "filters", "results/scores.py", "results/layout.py", "results/store.py", "runs")


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:24]


@cache
def code_digest(*places: str) -> str:
    """Of the Python source in these files and folders of the package."""
    paths = [path for place in places for path in sorted((PACKAGE / place).rglob("*.py")) or [PACKAGE / place]]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:24]


@cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("lemda", "numpy", "scipy", "numba")}


def truth_key(config: Config) -> str:
    """Leaves out the filter and all that only limits what is seen."""
    parts = (asdict(config.flow), asdict(config.particles), config.time.end, config.time.step, config.observe.intervals)
    return digest(*parts, config.seed, code_digest(*_TRUTH), versions())


def training_key(config: Config) -> str:
    training = config.model.training_time, config.model.training_interval
    return digest(asdict(config.flow), training, config.seed, code_digest(*_TRUTH, "runs/forecast.py"), versions())


def results_key(config: Config) -> str:
    values = asdict(config)
    del values["cache"], values["threads"], values["store"]["figure"]
    module = config.da.method.rpartition(".")[0]
    outside = None if module.startswith("lemda_cli.") else util.find_spec(module)  # a user's own filter
    own_code = code_digest(outside.origin) if outside and outside.origin else ""
    return digest(values, code_digest(*_RESULTS), own_code, versions())
