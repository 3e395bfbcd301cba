"""How much of an answer's body is held back. It streams as soon as no claim can depend on the rest."""

import asyncio

from ...endpoint.reply import Reply
from ...endpoint.wholeness import tells_errors_from_rows
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.algebra import Form

# An answer that could be streamed is still read to its end if it is no larger, since that shows a cut or no rows.
_SMALL = 1 << 18


async def hold(
    reply: Reply, form: Form, state: "ProofState | asyncio.Task[ProofState]", limit: int, *, for_report: bool
) -> bool:
    """Whether the body is all there, to be read. A task gives the state once the data has been asked.

    Raises `Stopped` if a claim may depend on a body that is larger than the `limit`.
    """
    if not isinstance(state, ProofState):
        if not reply.is_held:
            await _while_proving(reply, limit, state)
        state = state.result() if state.done() else state
    # A monotone query's rows are sound however many of them come, unless an error can pass for one.
    if not isinstance(state, ProofState) or state.rests_on_statements or not tells_errors_from_rows(reply, form):
        await reply.hold(limit)
        return True
    if not reply.is_held and (for_report or (reply.length or _SMALL + 1) <= _SMALL):
        await reply.hold_start(_SMALL)
    return reply.is_held and reply.held.size <= min(_SMALL, limit)


async def _while_proving(reply: Reply, limit: int, proving: "asyncio.Task[ProofState]") -> None:
    """The body is read while the proof goes on. Once that has ended, what is left of the body stays unread."""
    task = asyncio.create_task(reply.hold(limit))
    try:
        await asyncio.wait((task, proving), return_when=asyncio.FIRST_COMPLETED)
    finally:
        task.cancel()
    await asyncio.wait((task,))
    if not task.cancelled():
        task.result()
