"""Code takes more of the heap than all state, so a mote holds only what it needs just now.

A module that is imported inside a function is an overlay: a file of its own on the board.
"""

import sys


def unload(name: str) -> None:
    """Let the collector have an overlay, once no object of its classes is left."""
    if sys.modules.pop("mote." + name, None):
        layer, module = name.split(".")
        if "mote." + layer in sys.modules:
            setattr(sys.modules["mote." + layer], module, None)
