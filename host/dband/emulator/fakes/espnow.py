"""`espnow`, with one driver for each device."""

import random
from types import SimpleNamespace

from dband.emulator.core.costs import Costs
from dband.emulator.core.device import Device
from dband.emulator.core.driver import MAX_DATA_LEN, Driver
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Medium


def module(kernel: Kernel, medium: Medium, costs: Costs, rng: random.Random) -> SimpleNamespace:
    def shared_driver() -> Driver:
        device: Device = kernel.current
        device.driver = device.driver or Driver(device, medium, costs, rng)
        return device.driver

    return SimpleNamespace(ESPNow=shared_driver, MAX_DATA_LEN=MAX_DATA_LEN, ADDR_LEN=6, KEY_LEN=16)
