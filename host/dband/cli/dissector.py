"""`dband dissector`: find or install the Wireshark dissector."""

import os
import shutil
import sys
from pathlib import Path

import click

from dband.errors import InputError
from dband.packets import DISSECTOR

_FIRST_WORDS = b"-- Wireshark dissector for dband"


@click.command("dissector")
@click.option("--install", is_flag=True, help="Copy it to your own Wireshark plugins folder.")
def command(install: bool) -> int:
    """Print the path of the Wireshark dissector for dband's frames.

    For example: tshark -X "lua_script:$(dband dissector)" -r FILE.pcap
    """
    click.echo(_install() if install else DISSECTOR)
    return 0


def _install() -> Path:
    if sys.platform == "win32":
        folder = Path(os.environ["APPDATA"], "Wireshark", "plugins")
    else:
        folder = Path.home() / ".local/lib/wireshark/plugins"
    target = folder / DISSECTOR.name
    if target.exists() and not target.read_bytes().startswith(_FIRST_WORDS):
        raise InputError("another plugin has this name; move it first", target)
    folder.mkdir(parents=True, exist_ok=True)
    return shutil.copyfile(DISSECTOR, target)
