"""The two prompts, after MicroPython's shared/runtime/pyexec.c.

The unix port has its own, but there Ctrl-C is a signal that can end the process, and Ctrl-D
exits where a board would reboot.
"""

import io
import sys

from onboard import uart

_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D, _CTRL_E = range(1, 6)
_PASTE_WINDOW = 128
_OWN_FRAMES = ['  File "' + folder for folder in (__file__[: -len("repl.py")], "../devices/")]
_TIMED_OUT = "OSError: [Errno 116] ETIMEDOUT\n"  # The unix port knows it by another number.

raw = False
namespace: dict[str, object] = {"__name__": "__main__"}


def print_exception(error: BaseException, file: io.IOBase = uart.console) -> None:
    """Print a traceback without the stand-ins' frames, which on a board would be C."""
    text = io.StringIO()
    sys.print_exception(error, text)
    lines = text.getvalue().replace("OSError: 116\n", _TIMED_OUT).split("\n")
    file.write("\n".join(line for line in lines if not any(map(line.startswith, _OWN_FRAMES))))


def execute(source: bytes, name: str = "<stdin>", mode: str = "exec", end: bytes = b"") -> bool:
    """Run code and say whether it raised nothing. `end` closes its output, then its traceback."""
    failure = None
    try:
        try:
            uart.interrupt_char = _CTRL_C
            exec(compile(source, name, mode), namespace)
        finally:
            uart.interrupt_char = -1
    except (Exception, KeyboardInterrupt) as error:
        failure = error
    except SystemExit:
        uart.write(end + end)
        raise
    uart.write(end)
    if failure is not None:
        print_exception(failure)
    uart.write(end)
    return failure is None


def _raw_paste(command: int) -> None:
    if command != ord("A"):
        uart.write(b"R\x00")
        return
    uart.write(bytes([ord("R"), 1, _PASTE_WINDOW, 0, 1]))
    source = bytearray()
    while (byte := uart.read_byte()) not in (_CTRL_C, _CTRL_D):
        source.append(byte)
        if len(source) % _PASTE_WINDOW == 0:
            uart.write(b"\x01")
    uart.write(b"\x04")
    if byte == _CTRL_C:
        uart.write(b"\x04KeyboardInterrupt: \r\n\x04")
    else:
        execute(bytes(source), end=b"\x04")


def _raw_prompt() -> None:
    global raw
    banner = b"raw REPL; CTRL-B to exit\r\n>"
    uart.write(banner)
    line = bytearray()
    while (byte := uart.read_byte()) != _CTRL_B:
        if byte not in (_CTRL_A, _CTRL_C, _CTRL_D):
            line.append(byte)
            continue
        if byte == _CTRL_A and len(line) == 2 and line[0] == _CTRL_E:
            _raw_paste(line[1])
            uart.write(b">")
        elif byte == _CTRL_A:
            uart.write(banner)
        elif byte == _CTRL_D and line:
            uart.write(b"OK")
            execute(bytes(line), end=b"\x04")
            uart.write(b">")
        elif byte == _CTRL_D:
            uart.write(b"OK\r\n")
            raise SystemExit
        line = bytearray()
    uart.write(b"\r\n")
    raw = False


def _read_line(prompt: str) -> "bytes | int":
    """A typed line, or the control key that ended it."""
    uart.console.write(prompt)
    line = b""
    while True:
        byte = uart.read_byte()
        if byte == _CTRL_C or (not line and _CTRL_A <= byte <= _CTRL_E):
            return byte
        if byte == 0x0D:
            uart.write(b"\r\n")
            return line
        if byte in (0x08, 0x7F) and line:
            line = line[:-1]
            uart.write(b"\b \b")
        elif byte == 0x1B:  # A cursor key: there is no history.
            uart.console.buffer.read(2)
        elif 0x20 <= byte < 0x7F:
            line += bytes([byte])
            uart.write(line[-1:])


def read_input(prompt: str = "") -> str:
    line = _read_line(str(prompt))
    if line == _CTRL_C:
        raise KeyboardInterrupt
    if line == _CTRL_D:
        raise EOFError
    return "" if isinstance(line, int) else line.decode()


def _paste() -> None:
    uart.write(b"\r\npaste mode; Ctrl-C to cancel, Ctrl-D to finish\r\n=== ")
    source = bytearray()
    while (byte := uart.read_byte()) not in (_CTRL_C, _CTRL_D):
        source.append(byte)
        uart.write(b"\r\n=== " if byte == 0x0D else bytes([byte]))
    uart.write(b"\r\n")
    if byte == _CTRL_D:
        execute(bytes(source))


def _statement(source: bytes) -> None:
    """Run a line. A block goes on until an empty line."""
    if source.rstrip().endswith(b":") or source.startswith(b"@"):
        while (line := _read_line("... ")) not in (b"", _CTRL_D):
            if isinstance(line, int):
                uart.write(b"\r\n")
                return
            source += b"\n" + line
    execute(source + b"\n", mode="single")


def _friendly_prompt(banner: str) -> None:
    global raw
    uart.console.write(banner)
    while True:
        line = _read_line(">>> ")
        if line == _CTRL_E:
            _paste()
        elif isinstance(line, int):
            uart.write(b"\r\n")
            if line == _CTRL_D:
                raise SystemExit
            if line != _CTRL_C:
                raw = line == _CTRL_A
                return
        elif line:
            _statement(line)


def serve(banner: str) -> None:
    """Answer the console until SystemExit asks for a soft reset."""
    while True:
        try:
            if raw:
                _raw_prompt()
            else:
                _friendly_prompt(banner)
        except KeyboardInterrupt:
            pass  # The bench's signal, meant for a program that has just ended.
