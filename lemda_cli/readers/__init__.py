"""Read and clean a user's track file."""

from lemda_cli.readers.options import Columns, ReadOptions

__all__ = ["Columns", "ReadOptions"]
