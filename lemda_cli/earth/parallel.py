"""Fits and tiles side by side, with the same result on any number of threads or on a cluster."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Task = TypeVar("Task")
Answer = TypeVar("Answer")

_UNDER_WAY = 3  # tasks for each thread of a cluster, so that none waits for the next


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


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be found.

    return ThreadpoolController()


def _on_a_worker(work: Callable[[Task], Answer], task: Task) -> Answer:
    with _libraries().limit(limits=1):
        return work(task)


class Workers(NamedTuple):
    threads: int = 1
    client: Any = None  # of dask.distributed

    def map(
        self,
        work: Callable[[Task], Answer],
        prepare: Callable[[Item], Task],
        items: Sequence[Item],
        progress: Callable[[float], None],
    ) -> Iterator[Answer]:
        """Each task is prepared here, and holds all that `work` needs. Dask does a lost worker's tasks again."""
        if self.client is None:
            return in_order(lambda item: work(prepare(item)), items, self.threads, progress)

        def send(item: Item) -> Answer:
            return self.client.submit(_on_a_worker, work, prepare(item), pure=False).result()

        return in_order(send, items, _UNDER_WAY * max(sum(self.client.nthreads().values()), 1), progress)


ONE_THREAD = Workers()
