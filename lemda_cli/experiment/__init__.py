"""Running what a config describes: one run, a sweep or a figure's runs, with the cache and the workers."""
