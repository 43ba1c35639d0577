"""Puts an exception into one line."""

import io
import sys

_LINKED = 'File "mote"'
_NAMES_FILE = "mote/names.txt"


def describe(error: BaseException, file: str = "") -> str:
    """Where and what, from a traceback. Where is its last place in `file`, if it has one."""
    text = io.StringIO()
    sys.print_exception(error, text)
    lines = text.getvalue().split("\n")[:-1]
    place = ""
    for line in lines[:-1]:
        if file in line:
            place = line.strip() + " "
    if place.startswith(_LINKED):
        # The linker has dropped line numbers and renamed functions, and lists their true names.
        alias = place.split()[-1]
        with open(_NAMES_FILE) as names:
            for line in names:
                if line.split()[0] == alias:
                    place = "in %s " % line.split()[1]
    return place + lines[-1].strip()
