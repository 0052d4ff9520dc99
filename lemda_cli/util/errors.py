"""Messages that users are meant to read."""

import sys
import warnings
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches

_OUR_WORDS = {"current": "background", "currents": "background", "winds": "wind"}


class LemdaError(Exception):
    """Bad input or a failed run. The message names the cause and the fix, and needs no traceback."""


class LemdaWarning(UserWarning):
    """Something about the data or an answer that its user should know."""


class Remark(str):
    """A note for the user that, unlike a warning, calls for no action."""


def warn(message: str) -> None:
    """It points at the caller's own line."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("lemda_cli.", "contextlib")):
        frame = frame.f_back
        level += 1
    warnings.warn(LemdaWarning(message), stacklevel=level)


def require(holds: object, message: str) -> None:
    if not holds:
        raise LemdaError(message)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}" + "s" * (count != 1)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown `word`."""
    choices = sorted(choices)
    section, dot, rest = word.partition(".")
    word = _OUR_WORDS.get(section, section) + dot + rest
    if f"{word}.file" in choices:
        return f"Did you mean {word}.file?"
    same_ending = [choice for choice in choices if choice.rpartition(".")[2] == word.rpartition(".")[2]]
    same_ending.sort(key=lambda choice: -SequenceMatcher(None, choice, word).ratio())
    if close := get_close_matches(word, choices, 1, 0.9) or same_ending or get_close_matches(word, choices, 1):
        return f"Did you mean {close[0]}?" + (f" There is also {' and '.join(close[1:3])}." if close[1:] else "")
    return f"Choose one of {', '.join(choices if len(choices) < 20 else _outline(word, choices))}."


def _outline(word: str, keys: list[str]) -> list[str]:
    """The keys of the word's own section, or else all with each section as `name.*`."""
    section = word.partition(".")[0] + "."
    within = [key for key in keys if key.startswith(section)]
    return within or list(dict.fromkeys(key.partition(".")[0] + ".*" * ("." in key) for key in keys))
