"""The limits on the reasoning for one request."""

from dataclasses import dataclass, field
from time import monotonic

from ..rewriter.model.errors import Stopped


@dataclass(slots=True)
class Budget:
    """`steps` and `probes` count down. `rows` bounds each probe's result and each table built from results."""

    seconds: float = 5.0
    steps: int = 5_000_000
    probes: int = 200
    rows: int = 200_000
    started: float = field(default_factory=monotonic, init=False)

    def spend(self, steps: int = 1) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise Stopped("budget", "the proof needs more steps than the limit")
        if monotonic() - self.started > self.seconds:
            raise Stopped("budget", "the proof needs more time than the limit")

    def spend_probes(self, count: int) -> None:
        self.take_probes(count)
        self.spend()

    def take_probes(self, count: int) -> None:
        """Without a look at the clock, which counts only while a proof computes."""
        self.probes -= count
        if self.probes < 0:
            raise Stopped("budget", "the proof needs more probes than the limit")

    def check_rows(self, count: int) -> None:
        if count > self.rows:
            raise Stopped("budget", f"the proof needs a table of more than {self.rows} rows")
