"""Running tasks against the worker, one after another, without ever blocking Slicer.

A task is a generator. It yields a ``Request`` and is resumed with the result, or with a ``Refusal`` raised at that
point. So a chain of requests reads from top to bottom, although Slicer's event loop runs between them.
"""

import logging
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..errors import Refusal, in_panel_words
from .process import Event, Interpreter, Worker

Result = dict[str, Any]


@dataclass(frozen=True)
class Request:
    name: str
    arguments: dict[str, Any] = field(default_factory=dict)


T = TypeVar("T")
Task = Generator[Request, Result, T]

_INSTALL = Request("install")


@dataclass(frozen=True)
class Message:
    level: str
    """``info``, ``warning`` or ``error``."""
    text: str


class Tasks:
    """Someone must call ``poll`` while it is ``busy``. Each of ``listeners`` is called when there is news."""

    def __init__(self, interpreter: Callable[[], Interpreter], may_install: Callable[[str], bool]) -> None:
        self._interpreter, self._may_install = interpreter, may_install
        self.worker: Worker | None = None
        self.listeners: list[Callable[[], None]] = []
        self.messages: list[Message] = []
        self.fraction, self.step = 0.0, ""
        self._waiting: deque[tuple[Task[None], str]] = deque()
        self._task: Task[None] | None = None
        self._sent: Request | None = None
        self._after_install: Request | None = None
        self._just_installed = self._polling = False

    @property
    def busy(self) -> bool:
        return bool(self._sent or self._task or self._waiting)

    def start(self, task: Task[None], once: str = "") -> None:
        """Queue a task, unless one named ``once`` is waiting already."""
        if not (once and any(once == name for _, name in self._waiting)):
            self._waiting.append((task, once))
            self.poll()

    def say(self, level: str, text: str) -> None:
        message = Message(level, in_panel_words(text))
        if message not in self.messages:
            self.messages.append(message)

    def notify(self) -> None:
        for listener in self.listeners:
            listener()

    def poll(self) -> None:
        if self._polling:  # a question to the user runs Slicer's event loop, and with it the timer
            return
        self._polling, news = True, False
        try:
            for event in self.worker.poll() if self.worker and self._sent else ():
                news = True
                sender = self.worker
                self._receive(event)
                if event["event"] != "progress" and (self.worker is not sender or self._sent is None):
                    break
            while self._waiting and not self._sent:
                news, self._task = True, self._waiting.popleft()[0]
                self._resume(None)
        finally:
            self._polling = False
        if news:
            self.notify()

    def cancel(self, spare_correction: bool = False) -> None:
        """Drop all tasks. A correction that is spared still reaches its case, though nobody waits for it."""
        if self._sent and not (spare_correction and self._sent.name == "correct"):
            self._stop_worker()
        task, self._task, self._after_install = self._task, None, None
        self._waiting.clear()
        if task is not None:
            task.close()

    def shut_down(self) -> None:
        self.cancel(spare_correction=True)
        if self.worker is not None:
            self.worker.close(wait_seconds=10 if self._sent else 0)
        self.worker = self._sent = None

    def _stop_worker(self) -> None:
        if self.worker is not None:
            self.worker.kill()
        self.worker = self._sent = None

    def _send(self, request: Request) -> None:
        interpreter = self._interpreter()
        if self.worker is None or not self.worker.alive or self.worker.interpreter != interpreter:
            self._stop_worker()
            self.worker = Worker(interpreter)
        self._sent, self.fraction, self.step = request, 0.0, ""
        self.worker.send(request.name, request.arguments)

    def _receive(self, event: Event) -> None:
        if event["event"] == "progress":
            self.fraction, self.step = event["fraction"], event["step"]
            return
        request, self._sent = self._sent, None
        just_installed, self._just_installed = self._just_installed, request is _INSTALL and event["event"] == "done"
        if self._task is None:
            return
        try:
            if event["event"] == "failed":
                raise Refusal(event["message"], event.get("cause"))
            if event["event"] == "missing":
                self._install(request, event["message"], just_installed)
            elif self._just_installed and self._after_install:
                self._stop_worker()  # a fresh one sees the new packages
                self._send(self._after_install)
            else:
                self._resume(event["result"])
        except Refusal as refusal:
            self._resume(refusal)

    def _install(self, request: Request | None, lacking: str, just_installed: bool) -> None:
        self._stop_worker()
        if just_installed:
            raise Refusal(f"The packages were installed, but do not work ({lacking}). Name another Python in Settings.")
        question = (
            f"NeoSeg needs Python packages that are missing ({lacking}).\n\nDownload them from the Python Package "
            f"Index now? They take about 1 GB in\n{self._interpreter().packages}\nSlicer's own packages are not "
            "changed, and no scan leaves this computer."
        )
        if not self._may_install(question):
            raise Refusal("NeoSeg cannot run without its packages. It will ask again next time.")
        self._after_install = request
        self._send(_INSTALL)

    def _resume(self, answer: Result | Refusal | None) -> None:
        """Run the task up to its next request, or to its end."""
        while (task := self._task) is not None:
            try:
                if isinstance(answer, Refusal):
                    request = task.throw(answer)
                else:
                    request = next(task) if answer is None else task.send(answer)
            except StopIteration:
                break
            except (Refusal, OSError) as error:
                self.say("error", str(error))
                break
            except Exception as error:
                logging.exception("NeoSeg's task failed")
                self.say("error", f"A fault in NeoSeg itself: {error!r}. Please report it, with Slicer's error log.")
                break
            try:
                return self._send(request)
            except Refusal as refusal:
                answer = refusal
        self._task = None
        return None
