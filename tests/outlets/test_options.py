"""The options of `dband collect`: what they refuse, and that no secret gets out."""

import importlib.util

import pytest

pytest.importorskip("paho.mqtt", reason="paho-mqtt is not installed")

from collect.puppets import Puppet
from dband.outlets.mqtt.broker import Broker

SECRET = "hunter2"


@pytest.fixture
def collect(dband, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    root = Puppet(1, "hub", 1).plug()

    def run(*options):
        outcome = dband("collect", "--port", root.device, "--duration", 0.3, *options)
        stored = [path.read_bytes() for path in tmp_path.glob("runs/**/*.*")]
        assert SECRET not in outcome.out + outcome.err + str(stored)
        return outcome

    yield run
    root.unplug()


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("pi.local", Broker("pi.local", 1883)),
        ("mqtts://ann@[::1]/home/shed/", Broker("::1", 8883, "home/shed", True, "ann")),
        ("MQTT://a%40b:c%2Fd@Pi:99", Broker("pi", 99, user="a@b", password="c/d")),
    ],
)
def test_urls(url, expected):
    assert Broker.parse(url) == expected and "c/d" not in repr(expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (f"--mqtt http://ann:{SECRET}@127.0.0.1", "write mqtt://"),
        (f"--mqtt mqtt://ann:{SECRET}", "host or port"),
        (f"--mqtt mqtt://ann:12/{SECRET}@127.0.0.1", "%2F"),
        (f"--mqtt mqtt://ann:#{SECRET}@127.0.0.1", "%23"),
        (f"--mqtt mqtt://:{SECRET}@127.0.0.1", "needs a user"),
        ("--mqtt mqtt://127.0.0.1/a/+", "topic prefix"),
        ("--mqtt mqtt://127.0.0.1 --mqtt-discovery #", "topic prefix"),
        ("--mqtt mqtt://ann@127.0.0.1 --mqtt-password-file notes", "notes: a password is one line"),
        ("--mqtt mqtt://127.0.0.1 --mqtt-ca notes", "mqtts://"),
        ("--mqtt mqtts://127.0.0.1 --mqtt-ca notes", "notes: not a certificate"),
        ("--mqtt mqtts://127.0.0.1 --mqtt-cert notes", "notes: not a certificate and its key"),
        ("--mqtt-ca notes", "--mqtt-ca needs --mqtt"),
        ("--serve-on 127.0.0.1", "--serve-on needs --serve"),
        ("--serve 70000", "70000"),
    ],
)
def test_bad_options_get_one_line_and_start_no_run(collect, tmp_path, options, cause):
    (tmp_path / "notes").write_text(f"{SECRET}\nand more\n")
    outcome = collect(*options.split())
    assert outcome.status == 2 and cause in outcome.err.splitlines()[-1]
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(("option", "extra"), [("--mqtt=127.0.0.1", "mqtt"), ("--serve", "web")])
def test_a_missing_extra_is_named(collect, monkeypatch, option, extra):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert f"pip install 'dband[{extra}]'" in collect(option).err


def test_each_way_of_giving_a_password(collect, mosquitto, tmp_path, monkeypatch):
    mosquitto.start(mosquitto.password_file("ann", SECRET))
    url = mosquitto.url.replace("//", "//ann@")
    refusal = collect("--mqtt", url.replace("ann", f"ann:{SECRET}x"))
    assert refusal.status == 2 and "check the user and password" in refusal.err
    assert "other users can see a password" in refusal.err
    (tmp_path / "password").write_text(f"{SECRET}\r\n", encoding="utf-16")
    assert "Publishing" in collect("--mqtt", url, "--mqtt-password-file", "password").err
    monkeypatch.setenv("DBAND_MQTT_PASSWORD", SECRET)
    assert "Publishing" in collect("--mqtt", url).err
