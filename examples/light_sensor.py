"""Reports a light sensor on GPIO 34, and lets the root switch an LED on GPIO 2.

    dband emulate office --app examples/light_sensor.py --out runs/light
    ./flash.sh --app examples/light_sensor.py

The pins are those of a classic ESP32 board. On other chips, pick a pin of ADC1.
"""

from machine import ADC, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.services.app_api import Api

DARK = 20_000

sensor = ADC(Pin(34), atten=ADC.ATTN_11DB)
led = Pin(2, Pin.OUT)
lit: dict[int, bool] = {}  # on the root: what each mote was last told


def setup(mote: "Api") -> None:
    mote.log("light sensor ready")


def read(mote: "Api") -> "str | None":
    """Called once per interval. What it returns goes to the root."""
    return None if mote.is_root else "light=%d" % sensor.read_u16()


def receive(mote: "Api", sender: int, data: bytes) -> None:
    """The root gets every reading, and the other motes get the root's messages."""
    if not mote.is_root:
        led.value(data == b"on")
        return
    dark = int(data.split(b"=")[1]) < DARK
    if dark != lit.get(sender, False) and mote.send_down("on" if dark else "off", to=sender):
        lit[sender] = dark
