"""Lookup among a million plain statements, alone and beside 10,000 filtered ones."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from random import Random

from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.prove import prove_from_statements
from sparql_verdict.reasoner.statements.index import Index

from .harness import PREDICATES, PREFIX, Bench, median_times, print_table, subject_predicate, warmed

PLAIN, FILTERED, CHECKS = 1_000_000, 10_000, 2000
_ENGINE = Engine()


def _filtered() -> Iterable[str]:
    """Each has a filter of its own. They have the predicates of the plain ones, and other subjects."""
    return (f"COMPLETE {{ :f{n} :p{n % PREDICATES} ?o FILTER(?o >= {n}) }}" for n in range(FILTERED))


def _exceptions() -> Iterable[str]:
    yield f"COMPLETE {{ ?s :q ?o FILTER(?s NOT IN ({', '.join(f':x{n}' for n in range(FILTERED))})) }}"


def _star(subject: str, random: Random) -> str:
    arms = " ; ".join(f":p{n} ?v{n}" for n in random.sample(range(PREDICATES), 3))
    return f":{subject}{random.randrange(PLAIN // PREDICATES)} {arms}"


def _in_range(random: Random) -> str:
    number = random.randrange(FILTERED)
    return f":f{number} :p{number % PREDICATES} ?o FILTER(?o > {number})"


# For each kind of query, how to make one, whether it is proved, and whether it needs a filtered statement.
_WORK: dict[str, tuple[Callable[[Random], str], bool, bool]] = {
    "Three patterns, proved by plain statements": (partial(_star, "s"), True, False),
    "Three patterns that no statement covers": (partial(_star, "unstated"), False, False),
    "One pattern, proved by a filtered statement": (_in_range, True, True),
    f"One pattern, past {FILTERED:,} exceptions": (lambda random: f":y{random.randrange(PLAIN)} :q ?o", True, True),
}


def _checker(index: Index, texts: Iterable[str], is_proved: bool) -> Callable[[int], None]:
    plans = [plan_query(text, _ENGINE) for text in texts]

    def check(number: int) -> None:
        assert prove_from_statements(plans[number], index, Budget()).gains.proved == is_proved

    return check


def run(bench: Bench) -> None:
    plain = warmed(bench.store(f"sp-{PLAIN}", partial(subject_predicate, PLAIN)))
    mixed = warmed(bench.store("sp-filtered", lambda: chain(subject_predicate(PLAIN), _filtered(), _exceptions())))
    with open_store(str(plain)) as alone, open_store(str(mixed)) as beside:

        def row(name: str) -> list[str]:
            pattern, is_proved, needs_filters = _WORK[name]
            random = Random(name)
            texts = [f"{PREFIX} SELECT * {{ {pattern(random)} }}" for _ in range(CHECKS)]
            stores = {"beside": beside} if needs_filters else {"alone": alone, "beside": beside}
            checkers = {side: _checker(store.index, texts, is_proved) for side, store in stores.items()}
            times = median_times(checkers, range(CHECKS), 50)
            return [name, *(f"{times[side] * 1e6:,.0f}" if side in times else "" for side in ("alone", "beside"))]

        print_table(["Check, µs", "Alone", f"Beside {FILTERED:,} filtered"], map(row, _WORK))
