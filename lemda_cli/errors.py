"""The one error that users are meant to read."""


class LemdaError(Exception):
    """Bad input or a failed run. The message names the cause and the fix, and needs no traceback."""
