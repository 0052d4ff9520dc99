"""The edge of a run: configs, checks, the cache, and sweeps."""
