"""A limit on work that need not end."""

from time import thread_time

_STEPS_PER_READING = 256


class OverBudget(Exception):
    """`axioms` are those that kept the work going, where they are known."""

    def __init__(self, detail: str, axioms: tuple[str, ...] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.axioms = axioms


class RewritingBudget:
    """Seconds of this thread's processor time, so that a busy machine gets the same results as an idle one."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._deadline = thread_time() + seconds
        self._steps = 0

    def spend(self) -> None:
        self._steps += 1
        if self._steps % _STEPS_PER_READING == 0:
            self.check()

    def check(self) -> None:
        if thread_time() > self._deadline:
            raise OverBudget(f"not finished after {self._seconds:g} s")
