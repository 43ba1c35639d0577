"""Runs jobs in processes on this machine.

The standard pools will not do: when one worker dies they fail every job, or wait for ever.
"""

import contextlib
import multiprocessing
import signal
from collections.abc import Generator, Mapping
from multiprocessing.connection import Connection, wait

from dband.sweep.job import Job, Outcome, failure, run


def run_all(jobs: Mapping[str, Job], workers: int) -> Generator[tuple[str, Outcome], None, None]:
    """Each job's key and outcome, as they finish. Closing the generator stops the workers."""
    waiting = list(jobs)[::-1]
    idle: list[_Worker] = []
    busy: dict[object, tuple[_Worker, str]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker, key = idle.pop() if idle else _Worker(), waiting.pop()
                busy[worker.pipe] = worker, key
                with contextlib.suppress(OSError):  # If it has died, receiving will tell.
                    worker.pipe.send(jobs[key])
            for pipe in wait([worker.pipe for worker, _ in busy.values()]):
                worker, key = busy.pop(pipe)
                try:
                    outcome = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    outcome = failure(f"its process died, with status {worker.stop()}")
                yield key, outcome
    finally:
        for worker in [*idle, *(worker for worker, _ in busy.values())]:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()

    def stop(self) -> int | None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


def _serve(pipe: "Connection[Outcome, Job]") -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    with contextlib.suppress(EOFError, OSError):  # The parent has gone.
        while True:
            pipe.send(run(pipe.recv()))
