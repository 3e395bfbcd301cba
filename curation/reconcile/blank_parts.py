"""Comparing the triples with blank nodes. All of the record's are compared at once, under one pairing.

Statements that were each true under a pairing of their own would together prove joins that the source refutes.
"""

import secrets
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress

from ...rewriter.model.terms import Iri
from ..selection import EndpointError, RowSource
from . import reading
from .areas import Area
from .blank_nodes import pair
from .parts import BLANK, Counts, Key, Pair, Part, Sum, facts_of, key_of
from .record import Record
from .scope import Fact
from .settling import FoundPart, PartSettling
from .spelling import relabelled
from .summing import require_answers

# It keeps a node without a partner apart from one of the source that has its label.
_UNPAIRED = "-on-the-endpoint"


def as_own(facts: Iterable[Fact], are_all_new: bool = False) -> list[Fact]:
    """For the record: the endpoint's nodes without a partner, or else all nodes, get labels that no other has."""
    mark = f"-{secrets.token_hex(4)}"

    def label(node: str) -> str:
        # With its old start, a node that an update has made would count as new again when it is copied.
        return f"_:n{node[2:].removesuffix(_UNPAIRED)}{mark}" if are_all_new or node.endswith(_UNPAIRED) else node

    return [(graph, relabelled(s, label), predicate, relabelled(value, label)) for graph, s, predicate, value in facts]


class BlankParts:
    """`error` is set if they could not be read this time, and were left unsettled."""

    def __init__(self, record: Record, endpoint: RowSource, settling: PartSettling) -> None:
        self._record, self._header, self._endpoint, self._settling = record, record.header, endpoint, settling
        self.error: EndpointError | None = None

    def check(self, sums: Mapping[Key, Sum | None]) -> None:
        """Compare them if one of these sums has moved, or the way in which the nodes hang together."""
        record = self._record
        moved = {key: total for key, total in sums.items() if total is None or total != record.part(key, BLANK).sum}
        keys = record.blank_places()
        if not moved and not self._is_wired_as_before(keys):
            moved = {key: record.part(key, BLANK).sum for key in keys}
        for key in sums.keys() - moved.keys():
            record.set_unsettled(key, BLANK, False)
        if moved:
            self.compare(moved)

    def _is_wired_as_before(self, keys: Collection[Key]) -> bool:
        header = self._header
        if header.blank_fault or not any(self._record.part(key, BLANK).sum != Sum() for key in keys):
            return True
        if header.hashing and header.wiring is not None:
            with suppress(EndpointError):
                return reading.wiring(self._endpoint, self._areas(keys), header.own, header.hashing) == header.wiring
        return False

    def compare(self, moved: Mapping[Key, Sum | None]) -> None:
        """`moved` has the places that may have changed, with the endpoint's sums if they are known."""
        record, header = self._record, self._header
        keys = sorted({*record.blank_places(), *moved})
        header.blank_serial = record.serial + 1
        kept = [key for key in keys if record.is_kept(key, BLANK)]
        try:
            if any(record.part(key, BLANK).sum for key in set(keys).difference(kept)):
                # Those that are not kept still stand on the last pairing.
                self._leave_unsettled(moved)
            elif sum(record.part(key, BLANK).counts.triples for key in kept) > reading.MOST_BLANK:
                raise reading.Unpaired(f"there are more than {reading.MOST_BLANK:,} of them")
            else:
                self._pair(keys, kept)
        except reading.Unpaired as error:
            header.blank_fault, header.wiring = str(error), None
            for key in kept:
                part, blobs = record.part(key, BLANK), record.blobs(key, BLANK)
                counts = Counts(part.counts.triples, part.counts.echoes, doubtful=part.counts.triples)
                record.put(key, BLANK, Part(moved.get(key, part.sum), counts), blobs._replace(differences=None))
        except EndpointError as error:
            require_answers(self._endpoint)
            self.error = error
            self._leave_unsettled(moved)

    def _leave_unsettled(self, keys: Collection[Key]) -> None:
        for key in keys:
            self._record.put(key, BLANK, self._record.part(key, BLANK).unsettled())

    def _pair(self, keys: Collection[Key], kept: Collection[Key]) -> None:
        record, header, areas = self._record, self._header, self._areas(keys)
        read = reading.blank_facts(self._endpoint, areas, header.own, header.hashing)
        numbers = {area.classes: at for at, area in enumerate(areas)}
        area_of = {key: numbers[header.classes(key) or ()] for key in kept}
        theirs = [fact for at, facts in enumerate(read.facts) for fact in facts if area_of.get(key_of(fact)) == at]
        ours = [fact for key in kept for fact in facts_of(key, sorted(record.content(key, BLANK).pairs))]
        partners = pair(ours, theirs)

        def label(node: str) -> str:
            return partners.get(node) or node + _UNPAIRED

        pairs: dict[Key, set[Pair]] = defaultdict(set)
        for graph, subject, predicate, value in theirs:
            pairs[graph, predicate].add((relabelled(subject, label), relabelled(value, label)))
        del ours, theirs
        for key in kept:
            # Until all are settled, none may stand on the old pairing beside one that stands on the new.
            record.put(key, BLANK, record.part(key, BLANK)._replace(sum=None).unsettled())
        for key in kept:
            self._settling.add(FoundPart(key, BLANK, pairs.pop(key, set()), read.sums.get((area_of[key], key), Sum())))
        self._settling.flush()
        header.blank_fault, header.wiring = None, read.wiring

    def _areas(self, keys: Collection[Key]) -> list[Area]:
        by_classes: dict[tuple[Iri, ...], list[Key]] = defaultdict(list)
        for key in keys:
            by_classes[self._header.classes(key) or ()].append(key)
        return [
            Area({graph for graph, _ in some}, {predicate for _, predicate in some}, classes)
            for classes, some in sorted(by_classes.items())
        ]
