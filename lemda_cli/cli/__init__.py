"""One module for each command, which parses, calls and prints. Heavy libraries load once the input is checked."""

from lemda_cli.cli.dispatch import main

__all__ = ["main"]
