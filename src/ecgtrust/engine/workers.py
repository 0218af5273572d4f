"""Run jobs in other processes, in order, surviving the death of a process."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

_AHEAD = 8  # jobs begun for each process, which bounds the results that wait their turn


def core_count() -> int:
    """The cores that this process may use, which in a container or a batch job is not all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_in_processes(
    work: Callable[[Job], Result],
    jobs: Iterable[Job],
    *,
    processes: int,
    on_death: Callable[[Job], Result],
) -> Iterator[Result]:
    """Yield ``work(job)`` for each job, or ``on_death(job)`` for one that kills its process."""
    jobs = iter(jobs)
    waiting = deque(islice(jobs, 1))
    while waiting:
        try:
            yield from _drain(work, waiting, jobs, processes)
        except BrokenProcessPool:
            # Any of the running jobs may be to blame, so the next in line gets a try alone.
            job = waiting.popleft()
            try:
                yield from _drain(work, deque([job]), iter(()), 1)
            except BrokenProcessPool:
                yield on_death(job)
            waiting.extend(islice(jobs, 1))


def _drain(
    work: Callable[[Job], Result], waiting: deque[Job], more: Iterator[Job], processes: int
) -> Iterator[Result]:
    """A job is taken from ``more`` when there is room, and leaves ``waiting`` with its result."""
    running: deque[Future[Result]] = deque()
    with process_pool(processes) as pool:
        while waiting:
            waiting.extend(islice(more, max(_AHEAD * processes - len(waiting), 0)))
            while len(running) < len(waiting):
                running.append(pool.submit(work, waiting[len(running)]))
            result = running.popleft().result()
            waiting.popleft()
            yield result


@contextmanager
def process_pool(processes: int) -> Iterator[ProcessPoolExecutor]:
    # ONNX Runtime's threads do not survive a fork.
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
