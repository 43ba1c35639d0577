"""Starts the firmware. First it puts an update in place, or takes back one that was not kept.

An update by radio never replaces this file, so the way back is always there. docs/update.md
describes the files in /update.
"""

import json
import os

import machine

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


def switch() -> None:
    global update, timer
    with open("update/plan") as file:
        plan = json.load(file)
    update = "update/%d" % plan["number"]
    if exists(update + ".ready"):
        os.rename(update + ".ready", update + ".trial")
        for old, new in plan["moves"]:
            move(old, new)
        timer = start_timer(plan["trial_s"] + GRACE_S)
    elif exists(update + ".trial") and not exists(update + ".kept"):
        for old, new in reversed(plan["moves"]):
            move(new, old)
        os.rename(update + ".trial", update + ".failed")


update, timer = "update/none", None
try:
    if exists("update/plan"):
        switch()
    from mote.runtime.runner import Runner

    runner = Runner()
    runner.run()
except Exception as error:
    give_up("it did not start: %r" % error)
    raise
give_up("it did not accept its settings")
