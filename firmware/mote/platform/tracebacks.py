"""Puts an exception into one line, with the file, line and function of the sources."""

import io
import sys

from micropython import const

_LINKED = 'File "mote", line '
_LINES_FILE = "/mote/lines.txt"  # host/dband/linker/lines.py writes it
_MOST_CHARACTERS = const(160)  # the log would cut a longer one at the front, where the place is


def describe(error: BaseException, file: str = "") -> str:
    """Where and what, from a traceback. Where is its last place in `file`, if it has one."""
    text = io.StringIO()
    sys.print_exception(error, text)
    lines = text.getvalue().split("\n")
    place = innermost = what = ""
    for line in lines[1:] if lines[0].startswith("Traceback") else lines:
        if what or not line.startswith("  File "):
            what += line + " "
        else:
            innermost = line.strip()
            if file in line:
                place = innermost
    if innermost.startswith(_LINKED) and what.startswith("AttributeError"):
        # The names in it are the linker's, and would send the reader astray.
        what = "AttributeError: %s lacks an attribute" % (
            "None" if "NoneType" in what else "an object"
        )
    if place.startswith(_LINKED):
        place = _in_the_sources(place)
    return ("%s %s" % (place, what)).strip()[:_MOST_CHARACTERS]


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
