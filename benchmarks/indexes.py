"""The data-agnostic check on the index paper's workload: a million random statements of up to six patterns."""

import gc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from random import Random
from typing import cast

from sparql_verdict.catalog.formats.compl import read
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.goals.plan import Plan, plan_query
from sparql_verdict.reasoner.prove import prove_from_statements
from sparql_verdict.reasoner.statements.direct_matches import covering
from sparql_verdict.reasoner.statements.index import Index, MemoryIndex
from sparql_verdict.reasoner.statements.statement import Quad

from . import baselines
from .baselines import Pattern, Triple
from .harness import PREFIX, Bench, median_times, print_table, warmed

STATEMENTS, LONGEST, PREDICATES, CONSTANTS = 1_000_000, 6, 2500, 1_000_000
LENGTHS = (1, 2, 3, 4, 5, 6, 20)
QUERIES, IN_A_ROW = 500, 100
_ENGINE = Engine()


def _pattern(random: Random, length: int) -> Pattern:
    """Connected, and with a constant: a statement without one would cover its predicates outright."""
    ends = [f":c{random.randrange(CONSTANTS)}"]
    triples: list[Triple] = []
    for number in range(length):
        new = f":c{random.randrange(CONSTANTS)}" if number and random.random() < 0.3 else f"?v{number}"
        pair = [random.choice(ends), new]
        random.shuffle(pair)
        triples.append((pair[0], f":p{random.randrange(PREDICATES)}", pair[1]))
        ends = [end for end in (*ends, new) if end[0] == "?"]
    return tuple(triples)


def _provable(random: Random, length: int, statements: Sequence[Pattern]) -> Pattern:
    """Statements joined on their first variable."""
    triples: list[Triple] = []
    while len(triples) < length:
        if len(triples) + len(part := random.choice(statements)) <= length:
            names = {f"?v{number}": f"?v{number}_{len(triples)}" for number in range(1, LONGEST)}
            triples += [(names.get(s, s), p, names.get(o, o)) for s, p, o in part]
    return tuple(triples)


def _text(pattern: Pattern) -> str:
    return " . ".join(map(" ".join, pattern))


def _ours(index: Index, case: tuple[Pattern, Plan]) -> bool:
    return prove_from_statements(case[1], index, Budget(), with_data=False).gains.proved


def _lookup(index: Index, case: tuple[Pattern, Plan]) -> bool:
    """The baselines' job: yes or no, without the state from which the report is made."""
    targets = cast(Sequence[Quad], case[1].gains.goals[0].targets)
    return len(covering(index, targets, Budget())) == len(targets)


def _theirs(retrieve: baselines.Retrieve, case: tuple[Pattern, Plan]) -> bool:
    return baselines.is_complete(case[0], retrieve)


def _on(side: Callable[[tuple[Pattern, Plan]], bool], cases: Sequence[tuple[Pattern, Plan]], number: int) -> bool:
    return side(cases[number])


def run(bench: Bench) -> None:
    gc.disable()
    random = Random(0)
    statements = [_pattern(random, random.randint(1, LONGEST)) for _ in range(STATEMENTS)]

    def lines() -> Iterator[str]:
        return (f"COMPLETE {{ {_text(statement)} }}\n" for statement in statements)

    path = bench.store("random", lines)
    builders = {"Hashing": baselines.subset_hashing, "Inverted": baselines.inverted_index, "Trie": baselines.trie}
    sides: dict[str, Callable[[tuple[Pattern, Plan]], bool]]
    sides = {name: partial(_theirs, build(statements)) for name, build in builders.items()}

    def cases(draw: Callable[[], Pattern]) -> list[tuple[Pattern, Plan]]:
        queries = [draw() for _ in range(QUERIES)]
        return [(query, plan_query(f"{PREFIX} SELECT * {{ {_text(query)} }}", _ENGINE)) for query in queries]

    def rows() -> Iterator[list[str]]:
        for length in LENGTHS:
            # Twenty patterns have billions of subsets.
            able = {name: side for name, side in sides.items() if name != "Hashing" or length <= LONGEST}
            draws = {
                "proved": partial(_provable, random, length, statements),
                "random": partial(_pattern, random, length),
            }
            for kind, draw in draws.items():
                # Each has queries of its own, or it would find in the processor's cache what the one before it read.
                own = {name: partial(_on, side, cases(draw)) for name, side in able.items()}
                warmed(path)
                times = median_times(own, range(QUERIES), IN_A_ROW)
                drawn = cases(draw)
                assert all(len({side(case) for side in able.values()}) == 1 for case in drawn)
                scan = median_times({"": partial(_theirs, baselines.scan(statements))}, drawn[:1])[""]
                yield [
                    f"{length}, {kind}",
                    f"{scan * 1e6:,.0f}",
                    *(f"{times[n] * 1e6:,.0f}" if n in times else "" for n in sides),
                ]

    with open_store(str(path)) as store:
        memory = MemoryIndex(entry.statement for entry in read([PREFIX, *lines()], "random"))
        sides["Our lookup"] = partial(_lookup, memory)
        sides["Our proof"] = partial(_ours, memory)
        sides["The same in SQLite"] = partial(_ours, store.index)
        gc.freeze()
        gc.enable()
        print_table(["Patterns; µs", "Scan", *sides], rows())
