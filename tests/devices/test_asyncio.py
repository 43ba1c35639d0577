"""The emulator's asyncio, held to the same results as MicroPython's own."""

PRELUDE = """
import asyncio, uasyncio
result = []
note = result.append
async def after(delay_ms, value):
    await asyncio.sleep_ms(delay_ms)
    if isinstance(value, Exception):
        raise value
    note(value)
    return value
async def outcome(work):
    try:
        return await work
    except BaseException as error:
        return type(error).__name__
"""


def play(run, code):
    return run(PRELUDE + code + "\nasyncio.run(main())")


def test_tasks_run_in_order_of_time_and_give_results(run):
    code = """
async def main():
    late, early = asyncio.create_task(after(200, "b")), uasyncio.create_task(after(20, "a"))
    note((await late, early.done(), await early))
    note(await asyncio.gather(after(100, 1), after(0, 2)))
    note(await outcome(asyncio.gather(after(100, 3), after(0, KeyError()))))
    ends = await asyncio.gather(after(200, KeyError()), return_exceptions=True)
    note([type(end).__name__ for end in ends])
"""
    assert play(run, code) == [
        "a",
        "b",
        ("b", True, "a"),
        2,
        1,
        [1, 2],
        "KeyError",
        3,
        ["KeyError"],
    ]


def test_cancelling_and_timeouts(run):
    code = """
async def main():
    task = asyncio.create_task(after(5000, "never")); await asyncio.sleep(0)
    note((task.cancel(), await outcome(task), task.cancel()))
    note(await outcome(asyncio.wait_for(after(5000, "never"), 0.02)))
    note(await outcome(asyncio.wait_for_ms(after(10, "soon"), 5000)))
    note(await outcome(asyncio.wait_for(after(10, KeyError()), 5)))
    for work in (asyncio.wait_for(after(300, "never"), 5), asyncio.gather(after(300, "never"))):
        task = asyncio.create_task(outcome(work)); await asyncio.sleep_ms(20); task.cancel()
        note(await task)
    await asyncio.sleep_ms(350)
"""
    first = [(True, "CancelledError", False), "TimeoutError", "soon", "soon", "KeyError"]
    assert play(run, code) == [*first, "CancelledError", "CancelledError"]


def test_locks_events_and_flags(run):
    code = """
lock, event, flag = asyncio.Lock(), asyncio.Event(), asyncio.ThreadSafeFlag()
async def user(name):
    await event.wait()
    async with lock:
        note(name); await after(20, name.upper())
async def main():
    users = [asyncio.create_task(user(name)) for name in "abc"]
    Timer(0, mode=Timer.ONE_SHOT, period=30, callback=lambda timer: flag.set())
    await flag.wait(); event.set(); await asyncio.sleep(0); users[1].cancel()
    await users[2]; note(lock.locked())
"""
    assert play(run, code) == ["a", "A", "c", "C", False]


def test_an_error_that_nobody_awaits_goes_to_the_handler(run):
    code = """
async def main():
    handler = lambda loop, context: note((context["message"], context["exception"].args))
    asyncio.get_event_loop().set_exception_handler(handler)
    asyncio.create_task(after(0, KeyError(7))); await asyncio.sleep_ms(100)
"""
    assert play(run, code) == [("Task exception wasn't retrieved", (7,))]


def test_a_stream_reads_lines_from_a_uart(run):
    code = """
async def main():
    stream = asyncio.StreamReader(UART(1, 9600))
    note(await stream.readline()); stream.write(b"abc"); await stream.drain()
    note(await stream.readexactly(3))
"""
    assert play(run, code) == [b"ready\n", b"ABC"]


def test_due_tasks_can_be_run_without_waiting_for_the_others(run):
    """As a program with a loop of its own does it."""
    code = """
from asyncio import core
async def main():
    pass
asyncio.create_task(after(60_000, "later")); asyncio.create_task(after(0, "now"))
for _ in range(2):
    asyncio.run(main())
note(time.ticks_diff(core._task_queue.peek().ph_key, time.ticks_ms()) > 50_000)
"""
    assert play(run, code) == ["now", True]
