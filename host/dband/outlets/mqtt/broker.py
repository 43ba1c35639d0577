"""Where the broker is, and how to get in. No error repeats the URL, which may hold a secret."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote, urlsplit

from dband.errors import InputError

DEFAULT_PREFIX = "dband"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MAX_FIELD_BYTES = 1000
_FORM = "mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts:// for TLS"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    prefix: str = DEFAULT_PREFIX
    secure: bool = False
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "Broker":
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port
            host = (parts.hostname or "").encode("idna").decode()
            prefix = unquote(parts.path).strip("/") or DEFAULT_PREFIX
        except ValueError:
            raise InputError(f"--mqtt: its host or port is wrong; write {_FORM}") from None
        # With a bare / ? or # in a password, a part of it would pass for the host or the prefix.
        if parts.query or parts.fragment or "@" in parts.path:
            raise InputError(f"--mqtt: write / ? # and @ in a password as %2F %3F %23 %40: {_FORM}")
        if parts.scheme not in _PORTS or not host or port == 0:
            raise InputError(f"--mqtt: write {_FORM}")
        user, password = (text and unquote(text) for text in (parts.username, parts.password))
        return cls(
            host,
            port or _PORTS[parts.scheme],
            checked_prefix(prefix, "--mqtt"),
            parts.scheme == "mqtts",
            user or None,
            password or None,
        )

    def __post_init__(self) -> None:
        for text in filter(None, (self.user, self.password)):
            if not _fits(text):
                raise InputError("--mqtt: a user name or password is one line of printable text")
        if self.password and not self.user:
            raise InputError("--mqtt: a password needs a user, as in mqtt://USER@HOST")

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def checked_prefix(prefix: str, option: str) -> str:
    if not _fits(prefix) or prefix.startswith("$") or set(prefix) & set("+#"):
        raise InputError(f"{option}: a topic prefix is printable text without + # or a leading $")
    return prefix


def _fits(text: str) -> bool:
    return text.isprintable() and 0 < len(text.encode()) <= _MAX_FIELD_BYTES


def tls_context(authority: Path | None, certificate: Path | None) -> ssl.SSLContext:
    """Trusts the system's authorities, or the one given. The broker's name is always checked."""

    def locked() -> NoReturn:
        raise InputError("its key has a passphrase, which a service cannot type", certificate)

    try:
        context = ssl.create_default_context(cafile=authority)
    except ssl.SSLError:
        raise InputError("not a certificate in PEM format", authority) from None
    if certificate:
        try:
            context.load_cert_chain(certificate, password=locked)
        except ssl.SSLError:
            raise InputError("not a certificate and its key in PEM format", certificate) from None
    return context
