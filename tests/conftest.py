import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from dband import cli
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """Other people's measurements, which are not part of this repository."""
    folder = os.environ.get("DBAND_TEST_DATA")
    if not folder:
        pytest.skip("DBAND_TEST_DATA is not set")
    return Path(folder).resolve()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def dband(capsys):
    """Runs a command line in this process."""

    def run(*arguments):
        status = cli.run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
