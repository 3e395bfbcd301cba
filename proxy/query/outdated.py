"""Taking back the claims that an outdated triple could spoil. Here, unlike in advice, a failure costs the verdicts."""

from collections.abc import Callable

from ...reasoner.goals.plan import Plan
from ...reasoner.probe import Proof
from ...reasoner.report import Report
from ...reasoner.statements.index import Index, IndexUnavailable
from ...reasoner.verdicts import claims
from ...reasoner.verdicts.outdated import Exposure, exposure, standing
from .planner import as_stop
from .proof_runner import ProofRunner


class OutdatedCheck:
    """For one request. Its probes are sent once, however often a report passes."""

    def __init__(self, plan: Plan, index: Callable[[], Index], new_runner: Callable[[], ProofRunner]) -> None:
        self._plan = plan
        self._index = index
        self._new_runner = new_runner
        self._exposure: Exposure | None = None

    async def standing(self, report: Report) -> Report:
        if self._plan.refusal:
            return report
        runner = self._new_runner()

        def proof() -> Proof[tuple[Exposure, Report]]:
            index = self._index()
            exposed = self._exposure or (yield from exposure(self._plan, index, runner.budget))
            return exposed, standing(report, self._plan, exposed, index, runner.budget)

        try:
            runner.start_clock()
            self._exposure, report = await runner.run(proof)
        except IndexUnavailable:
            detail = "it is not known at the moment which triples the source has withdrawn"
            return claims.withdrawn(report, "upstream", detail, monotone=True)
        except Exception as error:
            stop = as_stop(error)
            return claims.withdrawn(report, stop.reason, stop.detail, monotone=True)
        finally:
            runner.stop()
        return report
