"""Tiles side by side, with the same result on any number of threads."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def in_order(
    work: Callable[[Item], Answer], items: Sequence[Item], threads: int, progress: Callable[[float], None]
) -> Iterator[Answer]:
    """Only a few are under way at a time, so that memory stays bounded and Ctrl-C is obeyed at once."""
    if threads == 1 or len(items) == 1:
        for done, item in enumerate(items):
            answer = work(item)
            progress((done + 1) / len(items))
            yield answer
        return
    with ThreadPoolExecutor(threads) as pool:
        under_way: deque[Future[Answer]] = deque(pool.submit(work, item) for item in items[: 2 * threads])
        for done in range(len(items)):
            if done + 2 * threads < len(items):
                under_way.append(pool.submit(work, items[done + 2 * threads]))
            answer = under_way.popleft().result()
            progress((done + 1) / len(items))
            yield answer
