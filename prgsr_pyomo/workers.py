"""Runs independent pieces of work: here, on local processes, on a user's executor, or on Dask.

A *job* is a function of one *point*, such as a sweep's settings or the number of a start. Each
place of work turns the points into `concurrent.futures` futures, which `Workers.run` collects.
"""

import operator
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

import cloudpickle

from .errors import InputError, PrgsrError, SolverError

Point = TypeVar("Point")
Outcome = TypeVar("Outcome")
Job = Callable[[Any], Any]
# One future for each point, in the order of the points.
Futures = list[Future[Any]]

# How long to wait for a Dask scheduler to answer.
SECONDS_TO_CONNECT = 10

# In a local worker process, the job that it was started with.
_installed_job: Job | None = None


@dataclass(frozen=True)
class Workers:
    """Says where work runs: on `jobs` local processes, an `executor`, or a Dask `scheduler`.

    An `executor` may be a Dask client too. With none of them, it runs in the caller's own thread.
    """

    jobs: int = 1
    executor: Executor | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs < 1 or self._places_given > 1:
            raise InputError("Give at most one of `jobs` (1 or more), `executor` and `scheduler`.")

    @property
    def _places_given(self) -> int:
        return sum([self.jobs > 1, self.executor is not None, self.scheduler is not None])

    @property
    def are_elsewhere(self) -> bool:
        """Whether the work leaves the caller's thread."""
        return self._places_given > 0

    def run(
        self, job: Callable[[Point], Outcome], points: Sequence[Point]
    ) -> Generator[tuple[Point, Outcome | Exception], None, None]:
        """Yield each point as it finishes, with the job's result or a worker's exception.

        Close the generator to cancel the rest.

        Work that stays here takes no executor. Ctrl-C can't stop another thread, and an executor
        that ran each point as it was submitted would yield nothing until the last was done.
        """
        if not self.are_elsewhere:
            for point in points:
                yield point, job(point)
            return

        with self._submit(job, points) as futures:
            point_of = dict(zip(futures, points, strict=True))
            for future in as_completed(futures):
                yield point_of[future], _result_or_exception(future)

    def _submit(self, job: Job, points: Sequence[object]) -> AbstractContextManager[Futures]:
        """Submit every point. Leaving the context cancels those that are unfinished."""
        if hasattr(self.executor, "get_executor"):
            return _submit_to_client(job, points, self.executor)
        if self.executor is not None:
            return _submit_to_executor(job, points, self.executor)
        if self.scheduler is not None:
            return _submit_to_dask(job, points, self.scheduler)
        return _submit_to_processes(job, points, self.jobs)


def raise_if_failed(outcome: Outcome | Exception) -> Outcome:
    """The result that `Workers.run` yielded, for work in which one failure ends all."""
    if isinstance(outcome, PrgsrError):
        raise outcome
    if isinstance(outcome, Exception):
        raise SolverError(f"A worker failed: {type(outcome).__name__}: {outcome}") from outcome
    return outcome


def _result_or_exception(future: Future[Outcome]) -> Outcome | Exception:
    try:
        return future.result()
    except Exception as error:
        return error


@contextmanager
def _submit_to_executor(
    job: Job, points: Sequence[object], executor: Executor
) -> Iterator[Futures]:
    """An executor has no way to keep data on its workers, so the job goes with every point."""
    if not isinstance(executor, ThreadPoolExecutor):
        job = partial(_run_pickled_job, _pickle_job(job))

    futures: Futures = []
    try:
        for point in points:
            futures.append(executor.submit(job, point))
        yield futures
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def _submit_to_dask(job: Job, points: Sequence[object], address: str) -> Iterator[Futures]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "dask[distributed]".') from None
    try:
        client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"There is no Dask scheduler at {address}: {error}") from None

    with client, _submit_to_client(job, points, client) as futures:
        yield futures


@contextmanager
def _submit_to_client(job: Job, points: Sequence[object], client: Any) -> Iterator[Futures]:
    """The job goes to a Dask client's cluster once."""
    # Unlike scattered data, a task's result is made again when its worker dies.
    remote_job = client.submit(pickle.loads, _pickle_job(job), pure=False)
    executor = client.get_executor(pure=False)
    try:
        yield [executor.submit(operator.call, remote_job, point) for point in points]
    finally:
        executor.shutdown(wait=False)  # It cancels what is unfinished.


@contextmanager
def _submit_to_processes(job: Job, points: Sequence[object], jobs: int) -> Iterator[Futures]:
    """Threads hand the points to local processes, each of which gets the job once.

    When one process of a pool dies, loky fails every point that was submitted to that pool. So
    each process is a pool of its own and holds one point at a time. Its death costs that point
    alone, and a new process takes its place.
    """
    from loky import ProcessPoolExecutor

    arguments = (_pickle_job(job), os.getpid())
    new_pool = partial(ProcessPoolExecutor, 1, initializer=_start_worker, initargs=arguments)
    pools = [new_pool() for _ in range(min(jobs, len(points)))]
    idle: SimpleQueue[int] = SimpleQueue()
    for index in range(len(pools)):
        idle.put(index)

    def run_on_idle_process(point: object) -> object:
        index = idle.get()
        try:
            return pools[index].submit(_run_installed_job, point).result()
        except BrokenExecutor:
            pools[index] = new_pool()
            raise
        finally:
            idle.put(index)

    threads = ThreadPoolExecutor(jobs)
    is_cut_short = True
    try:
        _wait_until_started(pools)
        yield [threads.submit(run_on_idle_process, point) for point in points]
        is_cut_short = False
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for pool in pools:
            pool.shutdown(kill_workers=is_cut_short)


def _wait_until_started(pools: Sequence[Executor]) -> None:
    """Raise one error if the processes can't start, in place of a failure at every point."""
    trials = [pool.submit(int) for pool in pools]
    for trial in trials:
        error = trial.exception()
        if error:
            raise InputError(f"The worker processes could not start: {error} Use jobs=1.")


def _pickle_job(job: Job) -> bytes:
    """Pickle the job with the code of functions that no module holds, such as a notebook's."""
    try:
        return cloudpickle.dumps(job)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The problem can't be sent to other processes: {error}. Keep such objects out "
            "of its functions, or use jobs=1."
        ) from None


# What follows runs in the workers.


def _run_pickled_job(pickled_job: bytes, point: object) -> object:
    return pickle.loads(pickled_job)(point)


def _start_worker(pickled_job: bytes, parent_id: int) -> None:
    global _installed_job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent ends its workers
    if os.name == "posix":
        threading.Thread(target=_exit_with_parent, args=(parent_id,), daemon=True).start()
    _installed_job = pickle.loads(pickled_job)


def _run_installed_job(point: object) -> object:
    assert _installed_job is not None
    return _installed_job(point)


def _exit_with_parent(parent_id: int) -> None:
    """End this process once it is an orphan, which the system shows by giving it a new parent.

    A parent that is killed can't end its workers, and loky's workers don't watch for that.
    """
    while os.getppid() == parent_id:
        time.sleep(1)
    os._exit(1)
