"""The options of `dband collect` that send its data on: to an MQTT broker, and to the live page."""

import functools
import importlib.util
import os
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import click

from dband.collect.outlet import Outlet
from dband.errors import InputError
from dband.terminal import warn
from dband.textfile import read_text

PASSWORD_VARIABLE = "DBAND_MQTT_PASSWORD"
DEFAULT_PORT = 8080
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

_OPTIONS = (
    click.option(
        "--mqtt",
        metavar="URL",
        help="Publish to a broker: mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts:// for TLS.",
    ),
    click.option(
        "--mqtt-password-file",
        type=_FILE,
        help=f"A file that holds the password. Default: ${PASSWORD_VARIABLE}.",
    ),
    click.option("--mqtt-ca", type=_FILE, help="Trust this authority, not the system's."),
    click.option("--mqtt-cert", type=_FILE, help="A client certificate with its key, as PEM."),
    click.option(
        "--mqtt-discovery",
        metavar="PREFIX|off",
        help="Where Home Assistant looks for devices. Default: homeassistant.",
    ),
    click.option(
        "--serve",
        type=click.IntRange(0, 65535),
        is_flag=False,
        flag_value=DEFAULT_PORT,
        metavar="[PORT]",
        help=f"Serve a live page. Default port: {DEFAULT_PORT}; 0 takes any that is free.",
    ),
    click.option(
        "--serve-on",
        metavar="ADDRESS",
        help="Let other computers see the page, e.g. with 0.0.0.0. Default: 127.0.0.1.",
    ),
    click.option(
        "--serve-as",
        metavar="NAME",
        multiple=True,
        help="A further host name under which the page may be asked for, as behind a proxy.",
    ),
)


@dataclass(frozen=True, repr=False)  # The URL may hold a password.
class OutletPlan:
    mqtt: str | None
    mqtt_password_file: Path | None
    mqtt_ca: Path | None
    mqtt_cert: Path | None
    mqtt_discovery: str | None
    serve: int | None
    serve_on: str | None
    serve_as: tuple[str, ...]

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            main = name.partition("_")[0]
            if value not in (None, ()) and getattr(self, main) is None:
                raise click.UsageError(f"--{name.replace('_', '-')} needs --{main}.")

    def __bool__(self) -> bool:
        return self.mqtt is not None or self.serve is not None

    def outlets(self) -> list[Outlet]:
        """Checks the options, but opens nothing."""
        return [
            *([] if self.mqtt is None else [self._mqtt(self.mqtt)]),
            *([] if self.serve is None else [self._page(self.serve)]),
        ]

    def _mqtt(self, url: str) -> Outlet:
        _require("--mqtt", "mqtt", "paho")
        from dband.outlets.mqtt.broker import Broker, checked_prefix, tls_context
        from dband.outlets.mqtt.outlet import MqttOutlet

        broker = Broker.parse(url)
        if broker.password:
            warn(f"other users can see a password in a command line; prefer ${PASSWORD_VARIABLE}")
        if self.mqtt_password_file:
            broker = replace(broker, password=_read_password(self.mqtt_password_file))
        elif broker.user and not broker.password:
            broker = replace(broker, password=os.environ.get(PASSWORD_VARIABLE))
        if (self.mqtt_ca or self.mqtt_cert) and not broker.secure:
            raise InputError("certificates are for TLS, so the URL must start with mqtts://")
        tls = tls_context(self.mqtt_ca, self.mqtt_cert) if broker.secure else None
        prefix = checked_prefix(self.mqtt_discovery or "homeassistant", "--mqtt-discovery")
        return MqttOutlet(broker, tls, None if prefix == "off" else prefix.strip("/"))

    def _page(self, port: int) -> Outlet:
        _require("--serve", "web", "cheroot", "uplot")
        from dband.outlets.page.outlet import PageOutlet

        return PageOutlet(self.serve_on or "127.0.0.1", port, self.serve_as)


def _read_password(path: Path) -> str:
    """Spaces at its ends are kept, since they may be a part of it."""
    password = "\n".join(line for line in read_text(path).split("\n") if line.strip())
    if not password or not password.isprintable():
        raise InputError("a password is one line of printable text", path)
    return password


def _require(option: str, extra: str, *modules: str) -> None:
    if not all(map(importlib.util.find_spec, modules)):
        raise InputError(f"{option} needs more packages: pip install 'dband[{extra}]'")


def outlet_options(command: Callable[..., int]) -> Callable[..., int]:
    """Adds the options, and passes them on as one argument, `outlet_plan`."""

    @functools.wraps(command)
    def with_plan(**arguments: Any) -> int:
        plan = OutletPlan(**{each.name: arguments.pop(each.name) for each in fields(OutletPlan)})
        return command(outlet_plan=plan, **arguments)

    decorated: Callable[..., int] = with_plan
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
