"""The measured networks, which docs/figures.md credits. DBAND_TEST_DATA names their folder."""

import os
import sys
from pathlib import Path

ROOTS = {
    "soda-43": "1",
    "tutornet-40": "11",
    "k7-grenoble-2018-50": "5",
    "sics-25": "7",
    "iotlab-strasbourg-64": "0",
    "iotlab-grenoble-348": "9",
}
SMALL_GRAPHS = list(ROOTS)[:4]
SMALL_TABLES = list(ROOTS)[:5]
LARGE = "iotlab-grenoble-348"


def path_of(name: str, links: bool = False) -> Path:
    if "DBAND_TEST_DATA" not in os.environ:
        sys.exit("Set DBAND_TEST_DATA to the measured networks; docs/figures.md lists them.")
    file = f"links/{name}.csv" if links else f"graphs/{name}.edges"
    return Path(os.environ["DBAND_TEST_DATA"], file)
