"""Runs jobs on a Dask cluster."""

import itertools
import logging
from collections.abc import Generator, Mapping
from typing import Any

from dband.errors import InputError
from dband.sweep.job import Job, Outcome, failure, run
from dband.terminal import warn

_CONNECT_TIMEOUT_S = 10
_JOBS_PER_THREAD = 4  # Enough to keep workers fed, without sending the whole sweep at once.


def run_all(jobs: Mapping[str, Job], address: str) -> Generator[tuple[str, Outcome], None, None]:
    """Each job's key and outcome, as they finish. Closing the generator cancels the rest."""
    distributed = _import_distributed()
    # Dask logs a traceback for a lost scheduler, which we report in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        distributed.comm.get_address_host_port(address)  # A client hangs on a malformed one.
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers: {error}", address) from None
    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            warn(f"{address}: the cluster has no workers yet; waiting for one")
            client.wait_for_workers(1)
        waiting = iter(jobs)
        keys: dict[Any, str] = {}
        finished = distributed.as_completed(loop=client.loop)
        while True:
            room = _JOBS_PER_THREAD * _threads(client, address) - len(keys)
            for key in itertools.islice(waiting, max(room, 0)):
                future = client.submit(run, jobs[key], pure=False)
                keys[future] = key
                finished.add(future)
            if not keys:
                return
            future = next(finished)
            yield keys.pop(future), _outcome(future, address)


def _import_distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--cluster needs Dask: pip install 'dband[cluster]'") from None
    return distributed


def _threads(client: Any, address: str) -> int:
    """Asked anew for each job, because clusters grow and shrink."""
    if client.status != "running":
        raise _lost(address)
    return max(1, sum(client.nthreads().values()))


def _outcome(future: Any, address: str) -> Outcome:
    if future.cancelled():
        raise _lost(address)
    try:
        outcome: Outcome = future.result()
    except Exception as error:
        return failure(f"on the cluster: {type(error).__name__}: {error}")
    return outcome


def _lost(address: str) -> InputError:
    return InputError("the scheduler dropped this sweep; run the command again to resume", address)
