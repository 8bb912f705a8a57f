"""Where the steps run: on a Dask cluster of our own, on one that is running, or in SLURM's jobs."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import ParameterError
from .extras import MALLOC, needing, temporary_credentials
from .slurm import example_script, slurm_cluster
from .slurm_job import JobOptions

_WORKER_BYTES = 2.5e9
"""The memory that is allowed for each local worker, when choosing how many to start."""
_MOST_JOBS = 10
"""The most SLURM jobs that run at once, unless the user gives a number of workers."""

Tending = Callable[[int, int], str]
"""A function that keeps the workers going. It takes how many steps could run at once and how many have finished.

It returns a message about what the run is waiting for, or an empty string.
"""


@dataclass(frozen=True)
class Where:
    """The user's choice of where the steps run. With neither ``scheduler`` nor ``slurm``, they run on this machine."""

    scheduler: str | None = None
    slurm: Mapping[str, str] | None = None
    workers: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.scheduler and (self.slurm is not None or self.workers):
            raise ParameterError("scheduler", "its workers are started by you", "Leave out --slurm and --workers")
        for name, count in (("workers", self.workers), ("threads", self.threads)):
            if count is not None and count < 1:
                raise ParameterError(name, f"{count} is not allowed", "Give 1 or more")
        JobOptions(self.slurm or {})

    def job_script(self, output: Path = Path("OUT")) -> str:
        """Return an example of the script that would be submitted to SLURM."""
        return example_script(JobOptions(self.slurm or {}), output)


@dataclass(frozen=True)
class Workers:
    """What the dispatcher needs to know about a cluster's workers."""

    threads: int | None
    """The number of threads for each step, or None for as many as its worker has."""
    tend: Tending


@contextmanager
def connected(where: Where, most_at_once: int, output: Path = Path()) -> Iterator[tuple[Any, Workers]]:
    """Start or connect to the cluster, and yield its Dask client and its ``Workers``.

    ``most_at_once`` is the number of steps that could run side by side. No more local workers than that are started.
    """
    if where.slurm is not None:
        with slurm_cluster(JobOptions(where.slurm), output, where.workers or _MOST_JOBS) as (client, jobs):
            yield client, Workers(where.threads, jobs.tend)
    elif where.scheduler:
        with _joined(where.scheduler) as client:
            waiting = f"Waiting for a worker to join {where.scheduler}"
            yield client, Workers(where.threads, lambda *_: "" if client.nthreads() else waiting)
    else:
        cores = where.threads or needing("dask.system").CPU_COUNT
        count, threads = local_size(cores, needing("distributed.system").MEMORY_LIMIT, where.workers, most_at_once)
        with _local(count) as client:
            yield client, Workers(threads, lambda *_: "")


def _joined(scheduler: str) -> Any:
    distributed = needing("distributed")
    try:
        return distributed.Client(scheduler, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"it does not answer ({str(error).splitlines()[0]})"
        raise ParameterError(scheduler, cause, "Start one with 'dask scheduler', and give its address") from None


@contextmanager
def _local(workers: int) -> Iterator[Any]:
    """Start a cluster on this machine. It uses TLS credentials, because other users can reach the loopback address."""
    distributed, security = needing("distributed"), temporary_credentials()
    no_pages: dict[str, list[str]] = {f"distributed.{node}.http.routes": [] for node in ("scheduler", "worker")}
    with ExitStack() as stack:
        stack.enter_context(_lending_environment(MALLOC))
        stack.enter_context(needing("dask").config.set(no_pages))
        cluster = distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tls://",
            security=security,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # Dask could only pause or kill: a step's memory is its own, and cannot be spilt
            silence_logs=logging.CRITICAL,
        )
        yield stack.enter_context(distributed.Client(stack.enter_context(cluster), set_as_default=False))


@contextmanager
def _lending_environment(defaults: Mapping[str, str]) -> Iterator[None]:
    """Add ``defaults`` to the environment for the workers to inherit, and remove all new variables afterwards.

    Dask adds variables too, which would otherwise leave the caller with a single OpenMP thread.
    """
    before = dict(os.environ)
    os.environ.update({**defaults, **before})
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]


def local_size(cores: int, memory_bytes: int, workers: int | None, most_at_once: int) -> tuple[int, int]:
    """Return how many local workers fit the cores and the memory, and how many threads each one gets."""
    count = min(workers or max(min(cores, int(memory_bytes / _WORKER_BYTES)), 1), most_at_once)
    return count, max(cores // count, 1)
