"""Keeping enough of SLURM's jobs in the queue, and saying so when they cannot run.

dask-jobqueue's own cluster is not used. It only logs a job that sbatch refuses, and never learns of one that ends
before its worker has joined, so in either case it waits for ever.
"""

import os
import re
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from ..core.errors import ParameterError
from .extras import needing, temporary_credentials
from .layout import LOGS
from .slurm_job import JobOptions, draining_plugin

_ENDED = (
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED"),
    *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
)
# sbatch accepts some jobs that can never start. These are squeue's reasons for them.
_NEVER_STARTS = re.compile(
    r"Partition(TimeLimit|NodeLimit)|BadConstraints|Invalid(Account|QOS)|(Account|QOS)NotAllowed|"
    r"MaxMemPerLimit|(QOS|Assoc)Max\w+Per(Job|Node)\w*"
)
_MOST_FALSE_STARTS = 3
"""The run stops after this many jobs in a row have ended before their worker connected."""
_MOST_FRUITLESS_JOBS = 5
"""The run stops after this many jobs for each worker have ended in a row without finishing a step.

It is more than the four deaths after which Dask gives up on one step and lets the others go on.
"""
_CHECK_OPTIONS = "Check the options of --slurm against what your cluster allows"


@dataclass
class _Job:
    worker: str
    state: str = "PENDING"
    reason: str = ""
    has_joined: bool = False


class Jobs:
    """The jobs of one run, by SLURM's ID."""

    def __init__(self, client: Any, script: Callable[[str], str], log: Callable[[str], Path], most: int) -> None:
        self._client, self._script, self._log, self._most = client, script, log, most
        self._jobs: dict[str, _Job] = {}
        self._names = (f"neoseg-{number}" for number in count(1))
        self._false_starts = self._fruitless = self._refusals = self._finished = 0
        self._busy: dict[str, bool] = {}
        self._looked, self._changed = 0.0, time.monotonic()
        self._unstaffed_since: float | None = None

    def tend(self, demand: int, finished: int) -> str:
        """Submit or cancel jobs to match the ``demand``, which is the number of steps that could run at once.

        ``finished`` counts the steps done so far. Returns a message about the queue if no worker runs, or else an empty
        string. Raises ``ParameterError`` if the jobs cannot start or keep failing.
        """
        now, busy = time.monotonic(), self._client.run_on_scheduler(_busy_by_name)
        if finished > self._finished:
            self._finished, self._fruitless = finished, 0
        if busy.keys() != self._busy.keys():
            self._changed = now
        self._busy, wanted = busy, min(demand, self._most)
        for job in self._jobs.values():
            if job.worker in busy and not job.has_joined:
                job.has_joined, self._false_starts = True, 0
        # The controller serves a whole cluster, so it is asked less and less often while nothing changes.
        if now - self._looked > min(max((now - self._changed) / 5, 1), 30):
            self._looked = now
            self._look(wanted)
            self._scale(wanted)
        self._unstaffed_since = None if busy else self._unstaffed_since or now
        return "" if self._unstaffed_since is None else self._waiting(now - self._unstaffed_since)

    def cancel(self, *numbers: str) -> None:
        """Cancel the jobs with these IDs, or all jobs if none is given."""
        if numbers := numbers or tuple(self._jobs):
            _call("scancel", *numbers)
        for number in numbers:
            del self._jobs[number]

    def _look(self, wanted: int) -> None:
        if not self._jobs:
            return
        listed = _call("squeue", "--noheader", "--states=all", f"--user={os.getuid()}", "--format=%i|%T|%r")
        if listed.returncode:  # a busy controller times out now and then
            return
        rows = {number: rest for number, *rest in (line.strip().split("|", 2) for line in listed.stdout.splitlines())}
        for number, job in list(self._jobs.items()):
            job.state, job.reason = rows.get(number, ("COMPLETED", ""))
            if job.state == "PENDING" and _NEVER_STARTS.fullmatch(job.reason):
                raise ParameterError("slurm", f"job {number} can never start ({job.reason})", _CHECK_OPTIONS)
            if job.state in _ENDED:
                del self._jobs[number]
                self._note_end(number, job, wanted)

    def _note_end(self, number: str, job: _Job, wanted: int) -> None:
        self._changed = time.monotonic()
        self._fruitless += job.has_joined
        self._false_starts += not job.has_joined
        if self._false_starts >= _MOST_FALSE_STARTS and not self._busy:
            cause = f"{self._false_starts} jobs ended before their workers joined"
            remedy = "Check that the nodes have this Python, see the output folder, and reach this machine (interface=)"
        elif self._fruitless >= _MOST_FRUITLESS_JOBS * wanted:
            cause = f"{self._fruitless} jobs in a row ended without finishing a step"
            remedy = "Give a longer walltime= or more memory="
        else:
            return
        said = ""
        with suppress(OSError, IndexError):
            said = f", and {self._log(number)} ends: {self._log(number).read_text('utf-8', 'replace').splitlines()[-1]}"
        raise ParameterError("slurm", f"{cause}. The last was job {number} ({job.state}){said}", remedy)

    def _scale(self, wanted: int) -> None:
        idle = [number for number, job in self._jobs.items() if not self._busy.get(job.worker)]
        if surplus := sorted(idle, key=lambda x: self._jobs[x].has_joined)[: max(len(self._jobs) - wanted, 0)]:
            self.cancel(*surplus)
        while len(self._jobs) < wanted and self._submit():
            self._changed = time.monotonic()

    def _submit(self) -> bool:
        """Submit one job, and return whether SLURM accepted it.

        A refusal stops the run, unless other jobs are queued (as at a user's limit). After steps have finished, a few
        refusals are tolerated.
        """
        done = _call("sbatch", "--parsable", script=self._script(name := next(self._names)))
        if done.returncode == 0 and (number := re.search(r"\d+", done.stdout)):
            self._jobs[number[0]], self._refusals = _Job(name), 0
            return True
        self._refusals += not self._jobs
        if self._refusals > (_MOST_FALSE_STARTS if self._finished else 0):
            words = "; ".join(line.strip() for line in (done.stderr or done.stdout).splitlines() if line.strip())
            raise ParameterError("slurm", f"sbatch refused the job: {words.rstrip('.')}", _CHECK_OPTIONS)
        return False

    def _waiting(self, seconds: float) -> str:
        states = Counter(
            f"pending ({job.reason})"
            if job.state == "PENDING" and job.reason not in ("", "None")
            else job.state.lower()
            for job in self._jobs.values()
        )
        jobs = ", ".join(f"{number} {state}" for state, number in states.items()) or "none is queued"
        return f"Waiting for SLURM's jobs{f' for {seconds // 60:.0f} min' * (seconds >= 60)}: {jobs}"


@contextmanager
def slurm_cluster(options: JobOptions, output: Path, most_jobs: int) -> Iterator[tuple[Any, Jobs]]:
    """Start a scheduler in this process, and yield its client and its ``Jobs``. All jobs are cancelled at the end."""
    distributed, security, logs = needing("distributed"), temporary_credentials(), _logs(options, output)
    logs.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        # The nodes read the keys from the output folder, which they must see anyway. Only the user can open them.
        keys = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".keys-", dir=output)))
        for name, content in security.get_tls_config_for_role("worker").items():
            if content and name != "ciphers":
                (keys / name).touch(0o600)
                (keys / name).write_text(content, encoding="ascii")
        cluster = stack.enter_context(_scheduler(options, security))
        client = stack.enter_context(distributed.Client(cluster, security=security, set_as_default=False))
        client.register_plugin(draining_plugin())
        jobs = Jobs(
            client,
            lambda name: options.script(client.scheduler.address, name, logs, _tls_arguments(keys)),
            lambda number: logs / f"{options['job_name']}-{number}.err",
            most_jobs,
        )
        stack.callback(jobs.cancel)
        yield client, jobs


def example_script(options: JobOptions, output: Path) -> str:
    """Return a job's script with placeholders for the scheduler's address and the keys."""
    return options.script("tls://SCHEDULER", "neoseg-1", _logs(options, output), _tls_arguments(output / ".keys-RUN"))


def _scheduler(options: JobOptions, security: Any) -> Any:
    """Start a scheduler that listens on one address. Its web pages are off, and their server stays on the loopback."""
    dask, utils = needing("dask"), needing("distributed.utils")
    try:
        host = utils.get_ip_interface(options["interface"]) if options["interface"] else utils.get_ip()
    except ValueError as error:
        raise ParameterError("slurm", str(error).rstrip("."), "Give another interface=") from None
    of_site = dask.config.get("jobqueue.slurm.scheduler-options", None) or {}
    own = {"security": security, "protocol": "tls", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    spec = {
        "cls": needing("distributed").Scheduler,
        "options": ({} if "interface" in of_site else {"host": host}) | {"port": 0} | of_site | own,
    }
    with dask.config.set({"distributed.scheduler.http.routes": []}):
        return needing("distributed").SpecCluster(scheduler=spec, security=security, silence_logs="critical")


def _logs(options: JobOptions, output: Path) -> Path:
    return Path(options["log_directory"] or output / LOGS).absolute()


def _tls_arguments(keys: Path) -> list[str]:
    return [
        word for name in ("ca_file", "cert", "key") for word in (f"--tls-{name.replace('_', '-')}", str(keys / name))
    ]


def _busy_by_name(dask_scheduler: Any) -> dict[str, bool]:
    return {worker.name: bool(worker.processing) for worker in dask_scheduler.workers.values()}


def _call(*command: str, script: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, input=script, capture_output=True, encoding="utf-8", errors="replace", check=False
        )
    except FileNotFoundError:
        raise ParameterError("slurm", f"there is no {command[0]} here", "Run it on the cluster's login node") from None
