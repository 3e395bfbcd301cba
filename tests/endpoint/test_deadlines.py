"""Time limits that share a timer end their blocks as `asyncio.timeout` does."""

import asyncio

import pytest
from sparql_verdict.endpoint.deadlines import Deadlines


async def waiting(deadlines, event):
    with deadlines:
        await event.wait()


async def test_each_block_ends_in_its_turn_and_its_task_can_go_on():
    deadlines, ended = Deadlines(0.02), []

    async def one(number):
        await asyncio.sleep(number / 100)
        started = asyncio.get_running_loop().time()
        with pytest.raises(TimeoutError):
            await waiting(deadlines, asyncio.Event())
        assert asyncio.get_running_loop().time() >= started + 0.02
        await asyncio.sleep(0)
        ended.append((number, asyncio.current_task().cancelling()))

    await asyncio.gather(*map(one, range(4)))
    assert ended == [(number, 0) for number in range(4)]


async def test_the_timer_of_a_block_that_has_ended_cancels_nothing_and_serves_the_next():
    deadlines = Deadlines(0.01)
    with deadlines:
        pass
    await asyncio.sleep(0.03)
    with pytest.raises(TimeoutError):
        await waiting(deadlines, asyncio.Event())


@pytest.mark.parametrize("seconds", [0, 3600])
async def test_a_cancellation_from_outside_stays_one_even_as_the_time_runs_out(seconds):
    task = asyncio.create_task(waiting(deadlines := Deadlines(seconds), asyncio.Event()))
    await asyncio.sleep(0)
    deadlines._expire()
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    deadlines.close()
