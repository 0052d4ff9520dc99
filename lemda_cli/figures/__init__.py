"""Pictures, drawn from results files alone."""

import os
from importlib import import_module

# A notebook names a backend that other environments lack, and Matplotlib then fails to load. No figure here needs one.
_backend = os.environ.pop("MPLBACKEND", None)
import_module("matplotlib")
if _backend is not None:
    os.environ["MPLBACKEND"] = _backend
