from types import SimpleNamespace

import pytest
from collect.puppets import Puppet
from dband.collect import reader, switchboard
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo


@pytest.fixture(autouse=True)
def usb(monkeypatch, tmp_path, tmp_path_factory):
    """The USB bus that the test sees. No test may find this machine's own devices."""
    sockets = {}

    def comports():
        found = []
        for location, puppet in list(sockets.items()):
            info = ListPortInfo(puppet.device, skip_link_detection=True)
            # As on cheap kits, all bridges have the same serial number.
            info.vid, info.pid, info.serial_number, info.location = 0x10C4, 0xEA60, "0001", location
            found.append(info)
        return found

    def plug(puppet, location, name):
        sockets[location] = puppet.plug(tmp_path / name)

    def unplug(location):
        sockets.pop(location).unplug()

    monkeypatch.setattr(list_ports, "comports", comports)
    monkeypatch.setattr(reader, "RETRY_S", 0.05)
    monkeypatch.setattr(switchboard, "SCAN_EVERY_S", 0.1)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DBAND_CACHE", str(tmp_path_factory.mktemp("cache")))
    return SimpleNamespace(plug=plug, unplug=unplug)


@pytest.fixture
def chain():
    puppets = [Puppet(number, name, 3) for number, name in enumerate("abc", 1)]
    yield puppets
    for puppet in puppets:
        puppet.unplug()


@pytest.fixture
def devices(chain):
    return [puppet.plug().device for puppet in chain]
