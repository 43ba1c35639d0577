import asyncio


async def sample(mote):
    while True:
        await asyncio.sleep(1)
        mote.send("tick")


def setup(mote):
    asyncio.create_task(sample(mote))  # noqa: RUF006
