"""Datagrams between a virtual board and its bench. Both interpreters import this file.

Times are microseconds on the machine's clock. What the board receives has a fixed size, because
MicroPython's files read until their buffer is full.
"""

MAX_PAYLOAD = 1470
MAX_MESSAGE = 8192
NEVER = 1 << 60

# Board to bench. The first byte is the kind.
UP = 0
RESET = 1
RESET_FORMAT = "<BBBq"  # kind, reset cause, whether the raw REPL was in use, end of deep sleep
TUNE = 2
TUNE_FORMAT = "<BBBBBB"  # kind, active interfaces, channel, pm, quarter dBm, whether ESP-NOW is on
SEND = 3
SEND_FORMAT = "<BIq6s"  # kind, number, time of the call, destination; then the payload
WATCHDOG = 4
WATCHDOG_FORMAT = "<Bq"  # kind, time until it resets the board
RETAIN = 5  # then a JSON object

# Bench to board.
DONE_FORMAT = "<IqB"  # the send's number, when it completes, whether it succeeded
FRAME_FORMAT = "<q6sbH"  # arrival, sender, RSSI, length; then the payload, padded

PWRON_RESET = 1
HARD_RESET = 2
WDT_RESET = 3
DEEPSLEEP_RESET = 4
SOFT_RESET = 5
