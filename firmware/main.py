"""Starts the firmware. First it puts an update in place, or takes back one that was not kept.

An update by radio never replaces this file, so the way back is always there. docs/update.md
describes the files in /update.
"""

import gc
import json
import os

import machine

HEAP_BYTES = 160_000  # more would only make each collection longer
RADIO_BYTES = 68_000  # Wi-Fi takes 44 kB to start, and goes deaf if it cannot allocate more
BOOT_GARBAGE_BYTES = 2048  # code that is loaded amid much garbage leaves the heap full of holes
GRACE_S = 60  # a firmware that still runs gives up sooner, and says why


def exists(path: str) -> bool:
    try:
        return bool(os.stat(path))
    except OSError:
        return False


def move(old: str, new: str) -> None:
    """Does nothing the second time, so a list of moves can be gone through again."""
    if not exists(old) or exists(new):
        return
    for at in range(len(new)):
        if new[at] == "/" and not exists(new[:at]):
            os.mkdir(new[:at])
    os.rename(old, new)
    try:
        while "/" in old:  # an empty folder would hide a module of its name
            old = old[: old.rfind("/")]
            os.rmdir(old)
    except OSError:
        pass


def give_up(cause: str) -> None:
    """Restart, and so go back, if an update is on trial."""
    if exists("/%s.trial" % update) and not exists("/%s.kept" % update):
        try:
            with open("/%s.cause" % update, "a") as file:
                file.write(cause + "\n")
        finally:
            machine.reset()


def start_timer(seconds: int) -> object:
    """Not the watchdog, which nothing could stop again, not even a flash."""
    for number in (-1, 3, 1, 0):  # versions and chips differ in the timers that they have
        try:
            timer = machine.Timer(number)
        except ValueError:
            continue
        timer.init(
            mode=timer.ONE_SHOT, period=1000 * seconds, callback=lambda _: give_up("it hung")
        )
        return timer
    return None


def claim_heap() -> object:
    """An ESP32's heap grows only when it is full, and then doubles, into the radio's memory."""
    try:
        import esp32
    except ImportError:
        return None
    regions = esp32.idf_heap_info(esp32.HEAP_DATA)
    largest = max([region[2] for region in regions])
    size = gc.mem_alloc() + gc.mem_free() - largest
    more = min(HEAP_BYTES - size, sum([region[1] for region in regions]) - RADIO_BYTES, largest)
    if more < size:
        return None
    anchor = [0] * (more * 15 // 64)  # 4 bytes each; the collector's tables take the rest
    # It shrinks in place. The collector gives back an area that holds no more than one block.
    anchor.clear()
    anchor.extend(range(8))
    return anchor


def switch() -> None:
    global update, timer
    for name in os.listdir("update"):
        number, _, state = name.partition(".")
        if state in ("ready", "trial") and not exists("update/%s.kept" % number):
            break
    else:
        return  # the plan may be incomplete
    with open("update/plan") as file:
        plan = json.load(file)
    update = "update/" + number
    if state == "ready":
        os.rename(update + ".ready", update + ".trial")
        for old, new in plan["moves"]:
            move(old, new)
        timer = start_timer(plan["trial_s"] + GRACE_S)
    else:
        for old, new in reversed(plan["moves"]):
            move(new, old)
        os.rename(update + ".trial", update + ".failed")


update, timer = "update/none", None
try:
    if exists("update/plan"):
        switch()
    anchor = claim_heap()
    for name in "move", "start_timer", "claim_heap", "switch":
        del globals()[name]  # its code takes heap
    gc.threshold(BOOT_GARBAGE_BYTES)
    from mote.runtime.runner import Runner

    runner = Runner()
    runner.run()
except Exception as error:
    give_up("it did not start: %r" % error)
    raise
give_up("it did not accept its settings")
