"""Flashing a bench: every board is looked at, then one plan is made, then all are written."""

import functools
from collections.abc import Callable, Sequence
from types import TracebackType

from dband.boards import bench as bench_file
from dband.boards import naming, update_history
from dband.boards.connection import Connection
from dband.boards.design import Design
from dband.boards.errors import BoardError
from dband.boards.images import Images
from dband.boards.job import Job
from dband.boards.payload import Payload
from dband.boards.ports import Port
from dband.boards.progress import Report, in_parallel


class Flasher:
    """A context manager: on leaving it, every board that was stopped runs again."""

    def __init__(
        self, design: Design, ports: Sequence[Port], payload: Payload, images: Images, erase: bool
    ) -> None:
        self.design = design
        self._updates = update_history.load(design.bench.path)
        self.jobs = [Job(Connection(port), payload, images, erase) for port in ports]

    def __enter__(self) -> "Flasher":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        labels = [job.label for job in self.jobs]
        in_parallel(Connection.release, [job.connection for job in self.jobs], labels)

    @property
    def live(self) -> list[Job]:
        return [job for job in self.jobs if job.error is None]

    def plan(self, ports_were_named: bool) -> None:
        self._for_each_live(lambda job, report: job.connection.wake(self.design.earlier, report))
        self._for_each_live(Job.look)
        self._skip_strangers(ports_were_named)
        if not self.live:
            return
        self.design.seat([self._seat(job) for job in self.jobs if not job.skipped])
        bench, payload_of = self.design.bench, functools.cache(Payload)
        for job in self.live:
            assert job.facts
            board = bench.boards[job.facts.mac]
            job.config, job.payload = self.design.config(board), payload_of(bench.app_of(board))
            job.last_update = self._updates.number
            job.plan()

    def carry_out(self) -> None:
        jobs, bench = self.live, self.design.bench
        if not jobs:
            return
        # Saved first, so that the run after an interruption gives the same names and key.
        self.design.save_key()
        bench_file.save(bench)
        known_macs = set(bench.boards)
        self._for_each_live(lambda job, report: job.carry_out(report, known_macs), log_steps=True)
        for job in jobs:
            board = bench.named(job.label)
            assert board and job.facts
            board.mac = job.facts.mac
            naming.remember_port(bench, board, job.connection.port)
        if self._updates.unfinished:
            self._updates.forget({job.config.id for job in jobs if job.confirmed and job.config})
            self._updates.save()
        bench.boards = {board.mac: board for board in bench.boards.values()}
        bench_file.save(bench)

    def _for_each_live(self, work: Callable[[Job, Report], None], log_steps: bool = False) -> None:
        jobs = self.live
        errors = in_parallel(work, jobs, [job.label for job in jobs], log_steps=log_steps)
        for job, error in zip(jobs, errors, strict=True):
            job.error = error

    def _skip_strangers(self, ports_were_named: bool) -> None:
        """A USB bridge may lead to a printer or a GPS receiver, and that is no failure."""
        first_port: dict[str, str] = {}
        for job in self.jobs:
            port = job.connection.port
            if job.error and not ports_were_named:
                expected = port.native_usb or self.design.bench.last_seen_at(
                    port.device, port.location
                )
                job.skipped = job.error.kind in ("unrelated", "unsupported") or (
                    job.error.kind == "boot" and not expected
                )
            elif job.facts and first_port.setdefault(job.facts.mac, port.device) != port.device:
                job.error = BoardError("twice", f"the same board as {first_port[job.facts.mac]}")
                job.skipped = True

    def _seat(self, job: Job) -> naming.Seat:
        if job.facts is None or (job.error and job.facts.mac not in self.design.bench.boards):
            return naming.Seat(job.connection.port, None)
        return naming.Seat(job.connection.port, job.facts.mac, job.facts.chip)
