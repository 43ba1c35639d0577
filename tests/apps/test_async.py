from apps.playing import CASES, FAR
from emulator.scenes import all_arrived, is_whole


def test_an_async_read_gives_its_value(play):
    assert set(play(CASES / "async_read.py").values()) == {21.5}


def test_a_task_runs_on_time(play):
    scene = play(CASES / "async_task.py")
    assert set(scene.values()) == {"tick"} and 13 <= len(scene.values()) <= 15


def test_asyncio_is_loaded_only_for_apps_that_use_it(play):
    modules = play(CASES / "wait750.py", duration_s=4).modules[FAR]
    assert "app" in modules and not {"asyncio", "mote.platform.tasks"} & modules


def test_read_waits_for_setup_and_messages_for_each_other(play):
    app = """
        import uasyncio as asyncio
        state = "cold"

        async def setup(mote):
            global state
            await asyncio.sleep(3)
            state = "warm"

        async def read(mote):
            await asyncio.sleep_ms(300)
            return None if mote.is_root else state

        async def receive(mote, sender, data):
            if not mote.is_root:
                await asyncio.sleep_ms(int(data))
                mote.log(int(data))
        """
    scene = play(app, send=(f"{FAR}:900@9", f"{FAR}:10@9"))
    assert set(scene.values()) == {"warm"} and scene.texts("app") == ["900", "10"]
    assert 300 <= scene.apps[FAR].read_took_ms < 350


def test_errors_in_tasks_and_async_functions_name_their_line(play):
    app = """
        import asyncio
        async def fail():
            raise KeyError("task")
        async def setup(mote):
            asyncio.create_task(fail())
            raise KeyError("setup")
        async def read(mote):
            raise asyncio.CancelledError
        """
    scene = play(app, duration_s=4)
    places = {" ".join(text.split()[2:6]) for text in scene.texts("error")}
    assert places == {"line 3, in fail", "line 6, in setup", "line 8, in read"}
    assert "setup" in scene.apps[FAR].failure


def test_a_flag_set_by_a_callback_wakes_its_task(play):
    app = """
        import asyncio
        from machine import Timer
        flag = asyncio.ThreadSafeFlag()

        async def setup(mote):
            Timer(0).init(period=2000, callback=lambda _: flag.set())
            while True:
                await flag.wait()
                mote.send("woken")

        def read(mote):
            return "read"
        """
    values = play(app).values()
    assert values.count("woken") in (6, 7) and "read" in values


def test_the_mac_runs_inside_an_asyncio_run_of_the_app(play):
    app = """
        import asyncio
        async def main(mote):
            while True:
                mote.send(1)
                await asyncio.sleep(1)
        def setup(mote):
            asyncio.run(main(mote))
        """
    scene = play(app, duration_s=20)
    assert is_whole(scene.result, 3) and all_arrived(scene.result) and not scene.said("limit")


def test_a_task_that_is_always_due_starves_nothing(play):
    app = """
        import asyncio
        async def spin():
            while True:
                await asyncio.sleep(0)
        asyncio.create_task(spin())
        def receive(mote, sender, data):
            mote.is_root or mote.send(data)
        """
    assert play(app, send=(f"{FAR}:hi@8",), duration_s=12).values() == [b"hi"]


def test_an_async_read_that_never_returns_is_named(play):
    app = "import asyncio\nasync def read(mote):\n    await asyncio.Event().wait()"
    assert play(app, duration_s=5).texts("warning")[0].startswith("read takes longer")
