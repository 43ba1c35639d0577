"""Puts an exception into one line, with the file, line and function of the sources."""

import io
import os
import sys

from mote.platform.log import shorten
from mote.platform.tunables import TEXT_BYTES

_LINKED = 'File "mote", line '
_LINES_FILE = "/mote/lines.txt"  # host/dband/linker/lines.py writes it
_APP_FOLDER = "/appdir/"


def describe(error: BaseException) -> str:
    """Where and what, for an error of the firmware."""
    places, what = _read(error)
    place = places[-1] if places else ""
    return _fit(_in_the_sources(place) if place.startswith(_LINKED) else place, what)


def describe_in_app(error: BaseException, otherwise: str) -> str:
    """Where is the last place in one of the app's own files, if there is one."""
    places, what = _read(error)
    for place in reversed(places):
        file = place.split('"')[1]
        if file.split("/")[0] != "mote" and _is_on_flash(file):
            return _fit(place.replace(_APP_FOLDER, ""), what)
    return _fit(otherwise + ":", what)


def _read(error: BaseException) -> tuple[list[str], str]:
    """The places of its traceback, and its message."""
    text = io.StringIO()
    sys.print_exception(error, text)
    lines = text.getvalue().split("\n")
    places, what = [], ""
    for line in lines[1:] if lines[0].startswith("Traceback") else lines:
        if what or not line.startswith('  File "'):
            what += line + " "
        else:
            places.append(line.strip())
    if places and places[-1].startswith(_LINKED) and what.startswith("AttributeError"):
        # The names in it are the linker's, and would send the reader astray.
        what = "AttributeError: %s lacks an attribute" % (
            "None" if "NoneType" in what else "an object"
        )
    return places, what.strip()


def _fit(place: str, what: str) -> str:
    if len(place) + len(what) >= TEXT_BYTES and place.startswith("File"):
        place = place[6:].replace('", line ', ":").split(",")[0]
    return shorten(("%s %s" % (place, what)).strip(), TEXT_BYTES).decode()


def _is_on_flash(file: str) -> bool:
    """Modules that are frozen into MicroPython are not, and their lines would help nobody."""
    for name in file, file[:-2] + "mpy":
        try:
            return bool(os.stat(name)) and ".frozen" not in name and name != "main.py"
        except OSError:
            pass
    return False


def _in_the_sources(place: str) -> str:
    number = int(place[len(_LINKED) :].split(",")[0])
    file, offset, function = "", 0, ""
    try:
        with open(_LINES_FILE) as table:
            for row in table:
                start, name = row.split()
                if int(start) > number:
                    break
                if name.endswith(".py"):
                    file, offset = name, int(start)
                else:
                    function = name
    except OSError:
        return place
    if place.endswith("<module>"):
        function = "<module>"
    return 'File "mote/%s", line %d, in %s' % (file, number - offset, function)
