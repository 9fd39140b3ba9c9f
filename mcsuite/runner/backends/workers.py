"""Running tasks somewhere, behind one small interface."""

import asyncio
import contextlib
import queue
import threading
import time
import uuid
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from mcsuite.errors import RunError
from mcsuite.runner.sampling.strategy import Order, Outcome, Task, abandon
from mcsuite.runner.sampling.tasks import perform
from mcsuite.units import duration
from mcsuite.version import build_name
from mcsuite.wording import CodedWarning

_MOST_DEATHS = 8
_ORDERS_A_SLOT = 8
"""The most unfinished orders for each slot. This bounds the driver's memory."""
_ORDERS_ANYWAY = 4096
"""The number of unfinished orders that is allowed however few slots there are."""


@dataclass(frozen=True)
class Call(Task):
    """A task that has no orders, but calls a function with itself. It lasts until it is done."""

    orders: Sequence[Order] = ()
    function: Callable[[Task], Any] = id


@dataclass
class _Answer(Outcome):
    value: Any = None


def carry_out(task: Task) -> Outcome:
    return _Answer(value=task.function(task)) if isinstance(task, Call) else perform(task)


class Workers(ABC):
    def __init__(self) -> None:
        self._finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._running: dict[Future[Outcome], Task] = {}
        self._orders_out = 0
        self._given_warnings: set[CodedWarning] = set()

    @abstractmethod
    def slots(self) -> int:
        """The number of tasks that can run at once, just now."""

    def window(self) -> int:
        """The number of tasks to keep submitted, so that no worker waits for its next."""
        return 2 * max(1, self.slots())

    def has_room(self) -> bool:
        most_orders = max(_ORDERS_ANYWAY, _ORDERS_A_SLOT * self.slots())
        return self.running < self.window() and self._orders_out < most_orders

    @property
    def running(self) -> int:
        return len(self._running)

    def submit(self, task: Task) -> None:
        future = self._start(task)
        self._running[future] = task
        self._orders_out += len(task.orders)
        future.add_done_callback(self._finished.put)

    def collect(self, timeout: float) -> list[tuple[Task, Outcome]]:
        """The tasks that have finished, after waiting up to `timeout` for the first."""
        futures, finished = [], []
        with contextlib.suppress(queue.Empty):
            futures.append(self._finished.get(timeout=timeout))
            while True:
                futures.append(self._finished.get_nowait())
        for future in futures:
            if task := self._running.pop(future, None):
                self._orders_out -= len(task.orders)
                if outcome := self._outcome(task, future):
                    finished.append((task, outcome))
        for warning in (each for _, outcome in finished for each in outcome.warnings):
            if warning not in self._given_warnings:
                self._given_warnings.add(warning)
                warning.give()  # Here, in the user's own process and thread.
        return finished

    def answers(self, calls: Sequence[Call], at_once: int, check: Callable[[], None]) -> list[Any]:
        """What the calls of one run return, in their order. `check` may raise, to cancel them."""
        waiting, found = list(calls), dict[Any, Any]()
        try:
            while waiting or self.running:
                while waiting and self.running < at_once:
                    self.submit(waiting.pop(0))
                for task, outcome in self.collect(0.1):
                    assert isinstance(task, Call)
                    assert isinstance(outcome, _Answer)
                    found[task.function] = outcome.value
                self.slots()  # It notices a lost scheduler, and a wait that is too long.
                check()
        except BaseException:
            self.cancel(calls[0].run)
            raise
        return [found[call.function] for call in calls]

    def cancel(self, run: str) -> None:
        abandon(run)
        self._running.clear()
        self._orders_out = 0

    @abstractmethod
    def _start(self, task: Task) -> Future[Outcome]:
        """Start a task. Its future is done only once the outcome is here, so nothing blocks."""

    def _outcome(self, task: Task, future: Future[Outcome]) -> Outcome | None:
        """The outcome of a finished task, or None if the task has been sent again."""
        return future.result()


class OneThread(Workers):
    """A thread of its own for each task in turn, so that the driver can always act on Ctrl-C."""

    def __init__(self) -> None:
        super().__init__()
        self._turn = threading.Lock()

    def slots(self) -> int:
        return 1

    def _start(self, task: Task) -> Future[Outcome]:
        future: Future[Outcome] = Future()

        def work() -> None:
            with self._turn:
                try:
                    future.set_result(carry_out(task))
                except BaseException as error:
                    future.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        return future


class DaskWorkers(Workers):
    def __init__(self, client: Any, timeout: float | None = None) -> None:
        """Give up after `timeout` seconds without any worker."""
        super().__init__()
        self._client, self._idle_limit = client, timeout
        self._slots, self._lost = 0, ""
        self._remotes: set[Any] = set()
        self._asked = self._seen = time.monotonic()
        self._asking = self._ask()
        self._asking.join(1)

    def slots(self) -> int:
        now = time.monotonic()
        if now - self._asked > 2 and not self._asking.is_alive():
            self._asked, self._asking = now, self._ask()
        if self._lost:
            raise RunError(f"lost the Dask scheduler ({self._lost}).")
        if self._slots:
            self._seen = now
        elif self._idle_limit is not None and self.idle_seconds > self._idle_limit:
            raise RunError(f"no worker for {duration(self._idle_limit)}: {self._remedy()}")
        return self._slots

    @property
    def idle_seconds(self) -> float:
        return time.monotonic() - self._seen

    def _remedy(self) -> str:
        return "start some for the Dask scheduler, or raise dask.timeout."

    def _outcome(self, task: Task, future: Future[Outcome]) -> Outcome | None:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            self._send_again(task)
            return None
        except CancelledError:
            raise RunError("lost the Dask scheduler, or it cancelled a task.") from None
        except Exception as error:
            raise RunError(f"Dask could not run a task: {type(error).__name__}: {error}.") from None

    def _send_again(self, task: Task) -> None:
        """Resubmit a task that Dask gave up because workers died with it, even by wall time."""
        if isinstance(task, Call):
            raise RunError("workers keep dying with one task. They may lack memory or time.")
        if task.deaths == _MOST_DEATHS:
            first = task.orders[0].realisations
            raise RunError(
                f"workers keep dying while they compute realisations {first.start} to "
                f"{first.stop - 1} of {task.orders[0].point}. They may lack memory or time."
            )
        for order in task.orders:
            self.submit(replace(task, orders=[order], deaths=task.deaths + 1))

    def _ask(self) -> threading.Thread:
        """Count the workers' threads in the background: a busy scheduler must not hold us up."""

        def ask() -> None:
            try:
                self._slots = sum(self._client.nthreads().values())
            except Exception as error:
                self._lost = str(error) or type(error).__name__

        thread = threading.Thread(target=ask, daemon=True)
        thread.start()
        return thread

    def cancel(self, run: str) -> None:
        remotes = list(self._remotes)
        super().cancel(run)

        def tell_workers() -> None:
            with contextlib.suppress(Exception):  # The scheduler may be what went wrong.
                self._client.cancel(remotes)
                self._client.run(abandon, run)

        if remotes:
            messenger = threading.Thread(target=tell_workers, daemon=True)
            messenger.start()
            messenger.join(2)

    def _start(self, task: Task) -> Future[Outcome]:
        try:
            remote = self._client.submit(*self._call_for(task), key=f"mcsuite-{uuid.uuid4().hex}")
            self._remotes.add(remote)
            loop = self._client.loop.asyncio_loop
            return asyncio.run_coroutine_threadsafe(self._fetch(remote), loop)
        except Exception as error:
            raise RunError(f"cannot send a task to Dask: {error}.") from None

    def _call_for(self, task: Task) -> tuple[Any, ...]:
        """The function and the arguments to submit, which a worker can unpickle without mcsuite.

        A worker dies if it cannot unpickle a message. So the task travels as bytes, and a worker
        that lacks mcsuite or the model returns an error when it opens them.
        """

        def unpack_and_perform(build: str, numpy_series: str | None, package: bytes) -> Any:
            import pickle

            try:
                from mcsuite.version import build_name
            except ImportError:
                raise RuntimeError("a worker has no mcsuite. Install it there") from None
            if build_name() != build:
                raise RuntimeError(
                    f"a worker has mcsuite {build_name()}, and this run has {build}. "
                    "Install the same version for both"
                )
            import numpy

            if numpy_series and not numpy.__version__.startswith(f"{numpy_series}."):
                raise RuntimeError(
                    f"a worker has NumPy {numpy.__version__}, and this run has {numpy_series}. "
                    "Your model's random numbers may differ, so install the same for both"
                )
            from mcsuite.runner.backends.quarantine import perform_apart
            from mcsuite.runner.backends.workers import carry_out

            task = pickle.loads(package)
            return perform_apart(task) if task.deaths else carry_out(task)

        return unpack_and_perform, build_name(), _numpy_series(task), cloudpickle.dumps(task)

    async def _fetch(self, remote: Any) -> Outcome:
        """Wait for a result in Dask's thread: if its worker dies, that can take hours."""
        try:
            outcome: Outcome = await remote
            return outcome
        finally:
            self._remotes.discard(remote)
            remote.release()


def _numpy_series(task: Task) -> str | None:
    """The NumPy that a worker needs for a task, such as "2.4"; or None if any will do.

    NumPy may change its distributions from 2.4 to 2.5, though not within either. Built-in models
    use only its raw bits. A trial draw would not do here: `binomial` changed in rare cases only.
    """
    if not task.orders or type(task.orders[0].point).__module__.startswith("mcsuite."):
        return None
    return ".".join(np.__version__.split(".")[:2])


_tasks_here: weakref.WeakValueDictionary[int, Task] = weakref.WeakValueDictionary()


def _perform_here(number: int) -> Outcome:
    return carry_out(_tasks_here[number])


class DaskThreads(DaskWorkers):
    """Workers in this process. They are sent a task's number, so the model is never pickled."""

    def _call_for(self, task: Task) -> tuple[Any, ...]:
        _tasks_here[id(task)] = task
        return _perform_here, id(task)
