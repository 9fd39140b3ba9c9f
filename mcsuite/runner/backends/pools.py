"""The choices of `dask`: each is the schema of its config section, and knows how to start."""

import contextlib
import json
import logging
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from mcsuite.errors import InputError
from mcsuite.memory import THREAD_ADDRESSES, free_addresses, memory_limit, shared_limit
from mcsuite.runner.backends.workers import DaskThreads, DaskWorkers, OneThread, Workers

_SAFE_PATH = "PYTHONSAFEPATH"

QUIET = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.worker-ttl": None,
    # Dask's records of past tasks would make the driver's memory grow with the run.
    "distributed.admin.low-level-log-length": 10,
    "distributed.diagnostics.computations.max-history": 1,
}
"""Dask's settings that turn off its web pages, its profiling and its time limit on workers."""


class Pool(ABC):
    script_of: ClassVar[str] = "each job"
    """The words for what runs the script that `preview` returns."""

    @property
    def memory_of(self) -> str:
        """The words for what has the memory that `task_bytes` returns."""
        return "this process" if self._lacks_addresses else "this machine"

    @property
    def more_memory(self) -> str:
        """Advice on how the user can get more memory, if there is a way."""
        return "raise ulimit -v and -d, or the job's h_vmem" if self._lacks_addresses else ""

    @property
    def _lacks_addresses(self) -> bool:
        return free_addresses() < shared_limit()

    @abstractmethod
    def start(self, bytes_each: float) -> contextlib.AbstractContextManager[Workers]:
        """Workers for tasks that need up to `bytes_each` of memory."""

    def size(self, bytes_each: float) -> int | None:
        """The number of tasks that will run at once, if that is known before starting."""
        return None

    def task_bytes(self) -> float | None:
        """The most memory that one task could have, if that is known before starting."""
        return None

    def preview(self, bytes_each: float) -> str:
        """The script that it would submit."""
        return ""


@dataclass(frozen=True)
class Serial(Pool):
    def start(self, bytes_each: float) -> contextlib.AbstractContextManager[Workers]:
        return contextlib.nullcontext(OneThread())

    def size(self, bytes_each: float) -> int:
        return 1

    def task_bytes(self) -> float:
        return memory_limit()


@dataclass(frozen=True)
class Local(Pool):
    workers: int | None = None
    """The number of workers: by default one for each core, or as many as fit in memory."""
    processes: bool = False
    """Threads share one compilation and need no `__main__` guard. Pure Python needs processes."""

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= 4096:
            raise InputError(f"dask.workers={self.workers}: it must be from 1 to 4096.")

    def size(self, bytes_each: float) -> int:
        from dask.system import CPU_COUNT

        fitting = shared_limit() / max(bytes_each, 1)
        if not self.processes:
            fitting = min(fitting, free_addresses() / (bytes_each + THREAD_ADDRESSES))
        return min(self.workers or CPU_COUNT, max(1, int(fitting)))

    def task_bytes(self) -> float:
        return memory_limit()

    @contextlib.contextmanager
    def start(self, bytes_each: float) -> Iterator[Workers]:
        import dask
        from distributed import Client, LocalCluster
        from distributed.comm import inproc

        size = self.size(bytes_each)
        shape: dict[str, Any]
        if self.processes:
            shape = {"n_workers": size, "threads_per_worker": 1, "host": "127.0.0.1"}
            # Ctrl-C goes to the whole process group, and it is the driver's to act on.
            shape["preload"] = ["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"]
            # The workers' own subprocesses get the user's setting back.
            shape["env"] = {_SAFE_PATH: os.environ.get(_SAFE_PATH, "")}
        else:
            # In-process channels open no port that another user of the machine could send work
            # to. To name themselves they would look up a route to the internet, and Dask has no
            # public way to prevent that, so this is the one private attribute that we set.
            inproc.global_manager._ip = inproc.global_manager._ip or "127.0.0.1"
            shape = {"n_workers": 1, "threads_per_worker": size, "protocol": "inproc://"}
        safe_path = _safe_path() if self.processes else contextlib.nullcontext()
        with dask.config.set(QUIET), safe_path:
            cluster = LocalCluster(
                processes=self.processes,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                worker_dashboard_address="127.0.0.1:0",
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                **shape,
            )
            with _closed_promptly(cluster), Client(cluster, set_as_default=False) as client:
                yield DaskWorkers(client) if self.processes else DaskThreads(client)


@contextlib.contextmanager
def _safe_path() -> Iterator[None]:
    """Keep the working folder off the path of each new Python process while it starts.

    Otherwise a user's `random.py` or `signal.py` would be imported in place of Python's. Once a
    worker has started, multiprocessing gives it the driver's own path.
    """
    before = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[_SAFE_PATH]
        else:
            os.environ[_SAFE_PATH] = before


def silence_asyncio(cluster: Any) -> None:
    """Mute a cluster before it is closed, or asyncio prints an error for each cancelled wait."""
    cluster.loop.asyncio_loop.set_exception_handler(lambda *_: None)


@contextlib.contextmanager
def _closed_promptly(cluster: Any) -> Iterator[None]:
    """Close a cluster without waiting for kernels, which cannot be interrupted."""
    try:
        yield
    finally:
        silence_asyncio(cluster)
        for worker in list(cluster.workers.values()):
            with contextlib.suppress(Exception):
                if hasattr(worker, "executors"):
                    cluster.sync(worker.close, executor_wait=False)
                else:
                    cluster.sync(worker.close, timeout=1)
        cluster.close()


@dataclass(frozen=True)
class Scheduler(Pool):
    address: str
    """An address such as `tcp://host:8786`, or the path of the scheduler's `--scheduler-file`."""
    timeout: float = 600
    """Seconds to wait while the scheduler has no worker."""

    @contextlib.contextmanager
    def start(self, bytes_each: float) -> Iterator[Workers]:
        from distributed import Client
        from distributed.comm.addressing import parse_address
        from distributed.comm.registry import get_backend

        try:
            address = self.address
            if os.path.isfile(address):
                address = json.loads(Path(address).read_bytes())["address"]
            get_backend(parse_address(address)[0])  # Refuse a bad scheme before a Client is begun.
            with quiet_dask():
                client = Client(address, timeout=5, set_as_default=False)
        except (OSError, ValueError, TypeError, KeyError, RuntimeError) as error:
            raise InputError(
                f"dask.address={self.address}: no scheduler answers there ({error}). "
                "Give the address that 'dask scheduler' printed."
            ) from None
        with quiet_dask():
            try:
                yield DaskWorkers(client, self.timeout)
            finally:
                with contextlib.suppress(Exception):
                    client.close(timeout=1)


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """Mute Dask's pages of traceback about a lost scheduler, which we report in a line."""
    # The second speaks if a message was on its way when the connection closed.
    loggers = map(logging.getLogger, ("distributed.client", "distributed.batched"))
    before = {logger: logger.disabled for logger in loggers}
    try:
        for logger in before:
            logger.disabled = True
        yield
    finally:
        for logger, was_disabled in before.items():
            logger.disabled = was_disabled


@dataclass(frozen=True)
class Borrowed(Pool):
    """A user's own `Client`, which is left running."""

    client: Any

    def start(self, bytes_each: float) -> contextlib.AbstractContextManager[Workers]:
        return contextlib.nullcontext(DaskWorkers(self.client))


@dataclass
class Kept(Pool):
    """A pool whose workers serve one store after another, until `started` is closed."""

    pool: Pool
    started: contextlib.ExitStack
    _workers: Workers | None = None

    def start(self, bytes_each: float) -> contextlib.AbstractContextManager[Workers]:
        self._workers = self._workers or self.started.enter_context(self.pool.start(bytes_each))
        return contextlib.nullcontext(self._workers)

    def size(self, bytes_each: float) -> int | None:
        return self.pool.size(bytes_each)

    def task_bytes(self) -> float | None:
        return self.pool.task_bytes()

    @property
    def memory_of(self) -> str:
        return self.pool.memory_of

    @property
    def more_memory(self) -> str:
        return self.pool.more_memory
