"""Reports the air in a greenhouse from an SHT3x, and opens a vent while it is too warm.

The pins are those of a classic ESP32 board. docs/devices.md rehearses this app without one.
"""

from machine import I2C, Pin
from sht3x import Sht3x

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.services.app_api import Api

UNITS = {"temperature": "°C", "humidity": "%"}
OPEN_ABOVE_C = 28
CLOSE_BELOW_C = 26  # lower, so that the vent does not flap

sensor = Sht3x(I2C(0, scl=Pin(22), sda=Pin(21)))
vent = Pin(26, Pin.OUT, value=0)


def read(mote: "Api") -> "dict[str, float] | None":
    if mote.is_root:  # it is indoors, by the computer
        return None
    celsius, percent = sensor.measure()
    if celsius > OPEN_ABOVE_C:
        vent.on()
    elif celsius < CLOSE_BELOW_C:
        vent.off()
    return {"temperature": round(celsius, 1), "humidity": round(percent), "vent": vent.value()}
