"""Dask: a cluster of our own, one that is running, or one of SLURM's jobs; and the steps on it."""

import logging
import os
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ..core.errors import ParameterError
from .outcome import Outcome
from .plan import EXPORT, GUIDE, PARCELLATE, SEGMENT, STAGES, SURFACES, Settings, Step

_WORKER_BYTES = 2.5e9
# Dask has glibc return every freed array to the system. Fetching those pages again takes a fifth of a step's time.
_MALLOC = {"MALLOC_MMAP_THRESHOLD_": 2**25, "MALLOC_TRIM_THRESHOLD_": 2**27}
_SLURM = {"cores": 1, "memory": "4GB", "walltime": "04:00:00", "job_name": "neoseg"}
_SLURM_KEYS = (*_SLURM, "queue", "account", "interface", "python", "log_directory")
_WAITS_FOR = {SEGMENT: (), GUIDE: (SEGMENT,), SURFACES: STAGES[:2], PARCELLATE: STAGES[:3], EXPORT: STAGES}


@dataclass(frozen=True)
class Where:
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
        for key, value in (self.slurm or {}).items():
            if key not in _SLURM_KEYS or not value or (key == "cores" and not str(value).isdecimal()):
                raise ParameterError("slurm", f"'{key}={value}' is not known", f"Use {'=, '.join(_SLURM_KEYS)}=")

    @property
    def job_options(self) -> dict[str, Any]:
        options = _SLURM | dict(self.slurm or {})
        prologue = [f"export {name}={value}" for name, value in _MALLOC.items()]
        return options | {"cores": int(str(options["cores"])), "processes": 1, "job_script_prologue": prologue}

    def job_script(self) -> str:
        return str(
            _needing("dask_jobqueue.slurm").SLURMJob("tcp://SCHEDULER", name="neoseg", **self.job_options).job_script()
        )


@contextmanager
def connected(where: Where, most_at_once: int) -> Iterator[tuple[Any, int | None]]:
    """A client, and each step's threads: None for as many as its worker has."""
    distributed = _needing("distributed")
    with ExitStack() as stack:
        if where.scheduler:
            try:
                client = distributed.Client(where.scheduler, timeout=20, set_as_default=False)
            except (OSError, ValueError) as error:
                cause = f"it does not answer ({str(error).splitlines()[0]})"
                raise ParameterError(
                    where.scheduler, cause, "Start one with 'dask scheduler', and give its address"
                ) from None
            yield stack.enter_context(client), where.threads
            return
        threads = where.threads
        if where.slurm is not None:
            cluster = stack.enter_context(_needing("dask_jobqueue").SLURMCluster(**where.job_options))
            cluster.adapt(minimum_jobs=1, maximum_jobs=min(where.workers or 10, most_at_once))
        else:
            cores, memory = (
                where.threads or _needing("dask.system").CPU_COUNT,
                _needing("distributed.system").MEMORY_LIMIT,
            )
            count, threads = local_size(cores, memory, where.workers, most_at_once)
            stack.enter_context(_lending_environment({name: str(value) for name, value in _MALLOC.items()}))
            cluster = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=count,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,  # Dask could only pause or kill: a step's memory is its own, and cannot be spilt
                    silence_logs=logging.CRITICAL,
                )
            )
        yield stack.enter_context(distributed.Client(cluster, set_as_default=False)), threads


@contextmanager
def _lending_environment(defaults: Mapping[str, str]) -> Iterator[None]:
    """Workers inherit this process's environment. Dask adds to it too, and would leave the caller one OpenMP thread."""
    before = dict(os.environ)
    os.environ.update({**defaults, **before})
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]


def local_size(cores: int, memory_bytes: int, workers: int | None, most_at_once: int) -> tuple[int, int]:
    """How many workers, and how many threads for each."""
    count = min(workers or max(min(cores, int(memory_bytes / _WORKER_BYTES)), 1), most_at_once)
    return count, max(cores // count, 1)


def run_steps(
    client: Any,
    children: Sequence[Sequence[Step]],
    settings: Settings,
    threads: int | None,
    seen: Callable[[Outcome], None],
) -> set[str]:
    """Returns the names of the steps that kept killing their workers. What waited for those has no outcome."""
    distributed, run, steps, killers = _needing("distributed"), uuid.uuid4().hex[:8], dict[str, Step](), set[str]()
    futures: list[Any] = []
    for child in children:
        own: list[tuple[Step, Any]] = []
        for step in child:
            involved = {session.name for session in step.sessions}
            before = [
                x
                for each, x in own
                if each.stage in _WAITS_FOR[step.stage] and involved & {s.name for s in each.changed}
            ]
            steps[key := f"{step.stage}-{step.name}-{run}"] = step
            # The long steps go first, so that the last worker is not left alone with one.
            priority = -(*STAGES, EXPORT).index(step.stage)
            own.append((step, client.submit(_in_worker, step, settings, threads, *before, key=key, priority=priority)))
        futures += [future for _, future in own]
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            seen(future.result())
        except distributed.KilledWorker as error:
            if error.task == future.key:
                step = steps[future.key]
                killers.add(step.name)
                cause = "Its worker died each time, most likely for lack of memory. Use fewer workers."
                seen(Outcome(step.stage, step.name, tuple(session.name for session in step.changed), fault=cause))
    return killers


def _in_worker(step: Step, settings: Settings, threads: int | None, *before: Outcome) -> Outcome:
    from .steps import run_step  # only workers need the engine

    return run_step(step, settings, threads or _needing("distributed").get_worker().state.nthreads, *before)


def _needing(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ParameterError("bids", "it needs Dask", "Install it with: pip install 'neoseg[cohort]'") from None
