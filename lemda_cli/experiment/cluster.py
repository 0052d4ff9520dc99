"""The workers of a run on real tracks: threads, or a cluster of dask.distributed."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.parallel import Workers, version_check

_LOOPBACK = "127.0.0.1"
_PATIENCE = 10  # seconds for a scheduler to answer


def check_cluster(cluster: str | None) -> None:
    require(not cluster or find_spec("distributed"), "cluster needs Dask. Install it: pip install 'lemda[dask]'.")


def local_cluster(workers: int) -> Any:
    """Dask runs whatever it is sent, so nothing listens beyond this machine."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        scheduler_port=0,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )


def _connected(address: Any) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise LemdaError(
            f"No Dask scheduler answers at cluster={address}. Give its address, such as tcp://HOST:8786, or local."
        ) from None


@contextmanager
def workers_on(cluster: Any, threads: int) -> Iterator[Workers]:
    """`cluster` is None, "local", an address, or a Client, which is left open."""
    with ExitStack() as stack:
        if cluster == "local":
            cluster = stack.enter_context(_connected(stack.enter_context(local_cluster(threads))))
        elif isinstance(cluster, str):
            cluster = stack.enter_context(_connected(cluster))
        if cluster is not None:
            for fault in cluster.run(version_check()).values():  # those that are there already, before any work
                require(not fault, fault)
        yield Workers(threads, cluster)
