"""One of SLURM's jobs: what it asks for, its script, and how its worker keeps to the wall time."""

import asyncio
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..core.errors import ParameterError
from .extras import MALLOC, jobqueue, needing

_DEFAULTS = {"cores": "1", "memory": "4GB", "walltime": "04:00:00", "job_name": "neoseg"}
_KEYS = (*_DEFAULTS, "queue", "account", "interface", "python", "log_directory")
_TO_LEAVE_SECONDS, _LONGEST_STEP_SECONDS = 60, 900
_OUTLIVE = "trap : TERM"
"""This makes the job's shell wait for its worker when the job is cancelled.

A worker can hang while it closes. If the shell ended first, a SLURM that tracks processes by their parents would lose
sight of the worker, and never kill it.
"""


@dataclass(frozen=True)
class JobOptions:
    """The options of ``--slurm``. An unknown one raises ``ParameterError``."""

    given: Mapping[str, str]

    def __post_init__(self) -> None:
        for key, value in self.given.items():
            if key not in _KEYS or not value or (key == "cores" and not re.fullmatch(r"[1-9]\d*", str(value))):
                raise ParameterError("slurm", f"'{key}={value}' is not known", f"Use {'=, '.join(_KEYS)}=")
        wall_seconds(self["walltime"])

    def __getitem__(self, key: str) -> str:
        """Return the option as given, or else NeoSeg's default, the site's setting for dask-jobqueue, or empty text."""
        if value := self.given.get(key) or _DEFAULTS.get(key):
            return str(value)
        jobqueue()  # which adds its settings
        return str(needing("dask").config.get(f"jobqueue.slurm.{key.replace('_', '-')}", None) or "")

    def script(self, scheduler: str, name: str, logs: Path, tls_arguments: Sequence[str]) -> str:
        """Return the job's script. It is written by dask-jobqueue, so the site's settings for that package apply."""
        config, seconds = needing("dask").config, wall_seconds(self["walltime"])
        python = self["python"] or shlex.quote(sys.executable)
        arguments = [*tls_arguments, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        arguments += ["--lifetime", f"{seconds - min(_TO_LEAVE_SECONDS, seconds // 10)}s"] if seconds else []
        environment = MALLOC | {"DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "'[]'"}
        log = str(logs / self["job_name"]).replace("%", "%%")

        class Job(jobqueue().SLURMJob):  # type: ignore[misc]
            # A step's memory cannot be spilt, so a worker that Dask pauses near its limit would never go on.
            worker_process_memory = "0"

        try:
            job = Job(
                scheduler,
                name=name,
                **{
                    key: self[key] or None
                    for key in ("memory", "walltime", "job_name", "queue", "account", "interface")
                },
                cores=int(self["cores"]),
                processes=1,
                nanny=False,
                python=python,
                protocol="tls://",
                worker_extra_args=[*config.get("jobqueue.slurm.worker-extra-args"), *map(shlex.quote, arguments)],
                job_extra_directives=[
                    *config.get("jobqueue.slurm.job-extra-directives"),
                    f'-o "{log}-%j.out"',
                    f'-e "{log}-%j.err"',
                ],
                job_script_prologue=[*(f"export {name}={value}" for name, value in environment.items()), _OUTLIVE],
            )
        except ValueError:
            raise ParameterError("slurm", f"'memory={self['memory']}' is no size", "Write it as memory=8GB") from None
        return str(job.job_script())


def wall_seconds(walltime: str) -> int:
    """Convert a wall time in any of sbatch's forms to seconds. No limit gives 0."""
    if walltime.lower() in ("unlimited", "infinite"):
        return 0
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)
    if match is None:
        raise ParameterError("slurm", f"'walltime={walltime}' is no time", "Write it as HH:MM:SS or D-HH:MM:SS")
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86400 * int(match[1] or 0) + sum(part * unit for part, unit in zip(parts, units, strict=False))


def draining_plugin() -> Any:
    """Return a Dask plugin that stops a worker from starting a step that it might not have time to finish.

    Without it, a worker leaves at the end of its ``--lifetime`` even in the middle of a step.
    """

    class Draining(needing("distributed").WorkerPlugin):  # type: ignore[misc]
        name = "neoseg-draining"

        def setup(self, worker: Any) -> None:
            if worker.lifetime:
                worker.io_loop.call_later(
                    worker.lifetime - min(_LONGEST_STEP_SECONDS, worker.lifetime / 2), drain, worker
                )

    return Draining()


async def drain(worker: Any) -> None:
    """Let the worker finish its present step without taking another, and then close it."""
    worker.status = needing("distributed.core").Status.paused
    while worker.state.executing_count:
        await asyncio.sleep(0.5)
    await asyncio.sleep(2)  # for the client to fetch the last outcome
    await worker.close_gracefully(reason="near-the-wall-time")
