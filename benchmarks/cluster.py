"""A Dask cluster on this machine, for the tests and the benchmarks."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """A client of processes with one thread each, on the loopback address, with no dashboard."""
    import dask
    from distributed import Client, LocalCluster

    # By default Dask has its workers give back each array's pages, to be faulted in again.
    with dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}):
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={
                "dashboard_address": "127.0.0.1:0"
            },  # its health checks, on a free port
            silence_logs=logging.CRITICAL,
        )
    with cluster, Client(cluster) as client:
        yield client
