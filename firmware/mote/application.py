"""Where apps written for release 0.1.0 find the type of `mote`."""

from mote.services.app_api import Api

__all__ = ("Api",)
