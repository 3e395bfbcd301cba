"""The statements that a proof has used."""

from collections.abc import Collection, Iterator
from itertools import repeat
from math import inf
from typing import NamedTuple

from .index import Filling, Index
from .statement import Statement, Template


class Support(NamedTuple):
    """All of them, and the `oldest` time among them. An undated one's is `-inf`.

    A proof may use a statement for each of very many rows, so they are kept as the index gave them.
    """

    uses: tuple[tuple[Template, Collection[Filling]], ...] = ()
    oldest: float = inf

    def using(self, template: Template, fillings: Collection[Filling], index: Index) -> "Support":
        if not fillings:
            return self
        oldest = -inf
        if self.oldest > -inf and index.has_times:
            used = dict.fromkeys(map(Statement, repeat(template), fillings))
            if len(times := index.times(used)) == len(used):
                oldest = min(self.oldest, *times.values())
        return Support((*self.uses, (template, fillings)), oldest)

    def plus(self, other: "Support") -> "Support":
        if not (self.uses and other.uses):
            return self if self.uses else other
        return Support(self.uses + other.uses, min(self.oldest, other.oldest))

    def statements(self) -> Iterator[Statement]:
        """Each once, in the order of their use."""
        seen: set[Statement] = set()
        for template, fillings in self.uses:
            for statement in map(Statement, repeat(template), fillings):
                if statement not in seen:
                    seen.add(statement)
                    yield statement


NO_SUPPORT = Support()
