"""Fits and tiles side by side, with the same result on any number of threads or on a cluster."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import ThreadpoolController

from lemda_cli import __version__
from lemda_cli.util.errors import require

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


def version_check() -> Callable[[], str]:
    """For a Dask worker to call: it returns what is amiss there, or "". A closure travels whole, and needs no lemda."""
    expected = __version__

    def fault() -> str:
        from distributed import get_worker

        try:
            found = __import__("lemda_cli").__version__
        except ImportError:
            found = None
        if found == expected:
            return ""
        has = f"lemda {found}" if found else "no lemda"
        try:
            where = f"The Dask worker at {get_worker().address}"
        except ValueError:  # outside a task
            where = "A Dask worker"
        return f"{where} has {has}. Install lemda {expected} there."

    return fault


def _submit(client: Any, work: Callable[[Task], Answer], task: Task) -> Answer:
    """Workers may join at any time, so each task checks the one that it lands on before it is unpacked."""
    import cloudpickle

    check = version_check()

    def checked(packed: bytes) -> tuple[str, Any]:
        fault = check()
        return fault, None if fault else cloudpickle.loads(packed)()

    packed = cloudpickle.dumps(partial(_on_a_worker, work, task))
    fault, answer = client.submit(checked, packed, pure=False).result()
    require(not fault, fault)
    return answer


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
            return _submit(self.client, work, prepare(item))

        return in_order(send, items, _UNDER_WAY * max(sum(self.client.nthreads().values()), 1), progress)


ONE_THREAD = Workers()


Progress = Callable[[float], None]


def quietly(share: float) -> None:
    pass


def part_of(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(start + share * (end - start))


Stages = Callable[[str], Callable[[float], None]]  # the name of a stage -> what takes its share done
