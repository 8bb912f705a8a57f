"""Sending each step to the cluster once those that it waits for have finished.

The outcomes are kept here and not on the workers, so a worker that leaves takes only its present step with it.
"""

import heapq
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .cluster import Workers
from .extras import needing
from .outcome import Outcome
from .plan import EXPORT, GUIDE, PARCELLATE, SEGMENT, STAGES, SURFACES, Settings, Step

_WAITS_FOR = {SEGMENT: (), GUIDE: (SEGMENT,), SURFACES: STAGES[:2], PARCELLATE: STAGES[:3], EXPORT: (*STAGES, EXPORT)}
_TENDING_SECONDS, _FETCHING_SECONDS = 1.0, 5.0


@dataclass(eq=False)
class _Task:
    step: Step
    before: list["_Task"]
    after: list["_Task"] = field(default_factory=list)
    outcome: Outcome | None = None


def run_steps(
    client: Any,
    workers: Workers,
    children: Sequence[Sequence[Step]],
    settings: Settings,
    seen: Callable[[Outcome], None],
    waiting: Callable[[str], None],
) -> None:
    """Run the steps of all ``children`` on the cluster, each as soon as the steps that it needs have finished.

    ``seen`` is called with each step's outcome. ``waiting`` is called with a message whenever there is no worker.
    """
    run, ended = uuid.uuid4().hex[:8], queue.SimpleQueue[Any]()
    tasks = [task for child in children for task in _tasks_of(child)]
    # The long steps go first, so that the last worker is not left alone with one.
    ranks = {task: ((*STAGES, EXPORT).index(task.step.stage), number) for number, task in enumerate(tasks)}
    ready, running = sorted(ranks[task] for task in tasks if not task.before), dict[Any, _Task]()
    left, finished, tended, capacity = Counter(task.step.sessions[0].name for task in tasks), 0, 0.0, 1
    while ready or running:
        if time.monotonic() - tended > _TENDING_SECONDS:
            if message := workers.tend(len(+left), finished):
                waiting(message)
            tended, capacity = time.monotonic(), max(len(client.nthreads()), 1)
        # A worker gets one step at a time. Dask blames its death on all that it holds, not only on the one it ran.
        while ready and len(running) < capacity:
            task = tasks[heapq.heappop(ready)[1]]
            key, before = f"{task.step.stage}-{task.step.name}-{run}", [each.outcome for each in task.before]
            future = client.submit(_in_worker, task.step, settings, workers.threads, *before, key=key)
            running[future] = task
            future.add_done_callback(ended.put)
        try:
            task = running[future := ended.get(timeout=_TENDING_SECONDS)]
            task.outcome = _outcome_of(future, task)
        except queue.Empty:
            continue
        except TimeoutError:  # its worker left with the outcome, and another will make that again
            future.add_done_callback(ended.put)
            continue
        del running[future]
        left[task.step.sessions[0].name] -= 1
        finished += 1
        seen(task.outcome)
        for follower in (x for x in task.after if all(each.outcome for each in x.before)):
            heapq.heappush(ready, ranks[follower])


def _tasks_of(child: Sequence[Step]) -> list[_Task]:
    tasks: list[_Task] = []
    for step in child:
        involved = {session.name for session in step.sessions}
        before = [
            task
            for task in tasks
            if task.step.stage in _WAITS_FOR[step.stage] and involved & {x.name for x in task.step.changed}
        ]
        tasks.append(_Task(step, before))
        for task in before:
            task.after.append(tasks[-1])
    return tasks


def _outcome_of(future: Any, task: _Task) -> Outcome:
    try:
        return future.result(timeout=_FETCHING_SECONDS)
    except needing("distributed").KilledWorker:
        step = task.step
        lost = {name for each in task.before if each.outcome for name in each.outcome.lost}
        lost |= {step.name} if step.stage == SEGMENT else set()
        cause = "Its worker died each time, most likely for lack of memory. Use fewer workers, or give each more."
        return Outcome(step.stage, step.name, tuple(x.name for x in step.changed), frozenset(lost), fault=cause)


def _in_worker(step: Step, settings: Settings, threads: int | None, *before: Outcome) -> Outcome:
    from .steps import run_step  # only workers need the engine

    return run_step(step, settings, threads or needing("distributed").get_worker().state.nthreads, *before)
