"""Loads the app, and reads what it declares. Needed at boot only."""

from mote.platform.baton import Baton
from mote.platform.log import escape
from mote.platform.surroundings import enter_folder, replace_time
from mote.services.app_output import warning
from mote.services.app_tunables import MOST_UNITS_LINES, UNITS_LINE_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def import_app(baton: Baton) -> "Any":
    """The app's module, or None if there is no app. Raises whatever the app does."""
    enter_folder()
    replace_time(baton)
    try:
        return baton.lend("load", __import__, "app")
    except ImportError as error:
        if str(error) != "no module named 'app'":
            raise
    return None


def declarations(module: "Any") -> list[str]:
    lines = _units(getattr(module, "UNITS", {}))
    if not any(getattr(module, name, None) for name in ("setup", "read", "receive")):
        lines.append(warning("app.py defines no known function: setup, read or receive"))
    return lines


def _units(units: "Any") -> list[str]:
    if isinstance(units, str):
        units = {"": units}
    if not isinstance(units, dict):
        return [warning("UNITS must be a text, or a dict of field names and units")]
    lists = [""]
    for name, unit in units.items():
        item = ",%s:%s" % (_quoted(name), _quoted(unit))
        if len(lists[-1] + item) > UNITS_LINE_BYTES:
            lists.append("")
        lists[-1] += item
    fitting = [items for items in lists[:MOST_UNITS_LINES] if len(items) <= UNITS_LINE_BYTES]
    lines = ["units fields=" + escape(items[1:]) for items in fitting if items]
    return lines if fitting == lists else lines + [warning("UNITS is too long to send whole")]


def _quoted(word: "Any") -> str:
    return escape(str(word)).replace(",", "%2C").replace(":", "%3A")
