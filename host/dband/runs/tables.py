"""The files of readings in a run folder."""

import csv
from pathlib import Path

from dband.runs.readings import Delivery
from dband.textfile import spreadsheet_safe


class ReadingsTable:
    """readings.csv, a row for each reading as it arrives."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w", encoding="utf-8", errors="replace", newline="")
        self._rows = csv.writer(self._file)
        self._rows.writerow(["received_s", "mote", "tag", "n", "latency_ms", "text", "hex"])
        self._flushed_s = 0.0

    def write(self, mote: str, delivery: Delivery) -> None:
        latency_ms = delivery.latency_ms
        self._rows.writerow(
            [
                f"{delivery.received_s:.3f}",
                spreadsheet_safe(mote),
                delivery.tag,
                delivery.n,
                "" if latency_ms is None else f"{latency_ms:.0f}",
                spreadsheet_safe(_as_text(delivery.data)),
                "0x" + delivery.data.hex(),
            ]
        )
        if delivery.received_s - self._flushed_s >= 1:
            self._flushed_s = delivery.received_s
            self._file.flush()

    def close(self) -> None:
        self._file.close()


def _as_text(data: bytes) -> str:
    text = data.decode("utf-8", "replace")
    return text if text.isprintable() and "\ufffd" not in text else ""
