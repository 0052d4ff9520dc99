"""From command-line words and YAML files to a checked `Config`, through Hydra."""
