"""Where independent pieces of work run: here, on processes, on an executor, or on Dask.

A *job* is a callable that takes a *point*, such as a sweep's settings or the number of a start.
"""

import itertools
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle

from .errors import InputError

Point = Any
Job = Callable[[Point], Any]
# Each point with what the job returned, or with the exception of a worker.
Finished = Generator[tuple[Point, Any], None, None]
_job: Job | None = None


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    executor: Executor | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs < 1 or self._ways > 1:
            raise InputError("Give at most one of `jobs` (1 or more), `executor` and `scheduler`.")

    @property
    def _ways(self) -> int:
        return (self.jobs > 1) + (self.executor is not None) + (self.scheduler is not None)

    @property
    def are_elsewhere(self) -> bool:
        return self._ways > 0

    def run(self, job: Job, points: list[Point]) -> Finished:
        """The points as they finish. Close the generator to cancel the rest."""
        if self.executor:
            return on_executor(job, points, self.executor)
        if self.scheduler:
            return on_dask(job, points, self.scheduler)
        if self.jobs > 1:
            return on_processes(job, points, self.jobs)
        return ((point, job(point)) for point in points)


def on_executor(job: Job, points: list[Point], executor: Executor) -> Finished:
    sent = job if isinstance(executor, ThreadPoolExecutor) else _ByValue(job)
    return _submitted(points, lambda point: executor.submit(_evaluate_sent, sent, point), 256)


class _ByValue:
    """Arrives in another process as the job, with the code of functions that no module holds."""

    def __init__(self, job: Job) -> None:
        self.job = job
        try:
            self._pickled = cloudpickle.dumps(job)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"The problem can't be sent to other processes: {error}. Keep such objects out "
                "of its functions, or use jobs=1."
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._pickled,)


def _evaluate_sent(job: Job | _ByValue, point: Point) -> Any:
    return (job.job if isinstance(job, _ByValue) else job)(point)


def on_processes(job: Job, points: list[Point], jobs: int) -> Finished:
    """Each process gets the job once. If one dies, the points not yet started get a new pool."""
    from loky import ProcessPoolExecutor

    waiting, arguments = list(points), (_ByValue(job), os.getpid())
    while waiting:
        pool = ProcessPoolExecutor(min(jobs, len(waiting)), initializer=_start, initargs=arguments)
        try:
            if error := pool.submit(int).exception():
                raise InputError(f"The worker processes could not start: {error} Use jobs=1.")
            for finished in _submitted(waiting[:], partial(pool.submit, _evaluate), 2 * jobs):
                waiting.remove(finished[0])
                yield finished
        except BrokenExecutor:
            continue
        finally:
            pool.shutdown(kill_workers=bool(waiting))


def _start(job: Any, parent: int) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    if os.name == "posix":
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed can't end its workers. They are then given another parent."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _evaluate(point: Point) -> Any:
    assert _job is not None
    return _job(point)


def _submitted(points: list[Point], submit: Callable[..., Any], window: int) -> Finished:
    queue = iter(points)
    running: dict[Any, Point] = {}
    try:
        while True:
            try:
                for point in itertools.islice(queue, window - len(running)):
                    running[submit(point)] = point
            except BrokenExecutor:
                yield from (_outcome(future, point) for future, point in running.items())
                raise
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield _outcome(future, running.pop(future))
    finally:
        for future in running:
            future.cancel()


def _outcome(future: Any, point: Point) -> tuple[Point, Any]:
    try:
        return point, future.result()
    except Exception as error:
        return point, error


def on_dask(job: Job, points: list[Point], address: str) -> Finished:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"There is no Dask scheduler at {address}: {error}") from None
    with client:
        # Unlike scattered data, a task's result is made again when its worker dies.
        shared = client.submit(_same, job, pure=False)
        futures = {
            client.submit(_evaluate_sent, shared, point, pure=False): point for point in points
        }
        for future in as_completed(futures, loop=client.loop):
            yield _outcome(future, futures[future])


def _same(job: Job) -> Job:
    return job
