"""Kinds of generated case, each aimed at some rules that `any_query` seldom reaches."""

from .case_queries import Queries, any_query
from .case_values import AWKWARD, FAMILIES, LABELS, MIXED
from .cases import some_case

_PARTS = ("optional", "optional", "union", "filter", "bind", "values", "exists", "minus", "subquery", "path", "literal")


def _start(rng):
    """A writer, a small group without its braces, and the variables that it binds."""
    writer, scope = Queries(rng, rng.sample(_PARTS, rng.randint(0, 3))), []
    group = writer.group([], scope, 2)[2:-2]
    return (writer, group, list(dict.fromkeys(scope))) if scope and " ." in group else _start(rng)


def _free(scope):
    return next(name for name in ("?n", "?m", "?k", "?j") if name not in scope)


def _around(writer, inner, columns):
    """A query that goes on from the rows of a sub-select."""
    scope = list(columns)
    more = writer.triple([], scope)
    return writer.pick(
        f"SELECT * WHERE {{ {{ {inner} }} {more} }}",
        f"SELECT * WHERE {{ {{ {inner} }} OPTIONAL {{ {more} }} }}",
        f"SELECT * WHERE {{ {more} {writer.pick('OPTIONAL', 'MINUS')} {{ {inner} }} }}",
        f"SELECT * WHERE {{ {more} FILTER NOT EXISTS {{ {inner} }} }}",
        f"SELECT (COUNT(*) AS ?total) WHERE {{ {{ {inner} }} {more} }}",
    )


def ordered_query(rng):
    """What an engine makes of the order of a sub-select: a slice, a concatenation or a sample."""
    writer, group, scope = _start(rng)
    columns = writer.some(scope)
    order = writer.order(scope, scope, 2)
    if writer.chance(0.3):
        order = order.replace(" BY ", f" BY DESC(EXISTS {{ {writer.triple(scope, [])} }}) ", 1)
    inner = f"SELECT {'DISTINCT ' * writer.chance(0.3)}{' '.join(columns)} WHERE {{ {group} }}{order}"
    inner += writer.pick("", "", "", " LIMIT 3")
    if writer.chance(0.25):
        inner = f"SELECT {writer.pick('', 'DISTINCT ')}{' '.join(columns)} WHERE {{ {inner} }}"
    x, key = columns[0], columns[-1]
    total = writer.pick(f"GROUP_CONCAT(STR({x}))", f"GROUP_CONCAT(DISTINCT STR({x}))", f"SAMPLE({x})")
    return writer.pick(
        f"SELECT * WHERE {{ {inner} }} OFFSET 0 LIMIT {writer.pick(1, 2)}",
        f"SELECT DISTINCT {x} WHERE {{ {inner} }} OFFSET 0 LIMIT {writer.pick(1, 2)}",
        f"SELECT ({total} AS ?total) WHERE {{ {inner} }}",
        f"SELECT {key} ({total} AS ?total) WHERE {{ {inner} }} GROUP BY {key}",
    )


def page_query(rng):
    """An ordered slice, alone or with more about its rows."""
    writer, group, scope = _start(rng)
    columns, modifiers, projection = scope, "", scope
    if writer.chance(0.25):
        columns, projection, modifiers = writer.grouping(scope, 0)
    elif writer.chance(0.5):
        columns = projection = writer.some(scope)
    keys = columns if modifiers or writer.chance(0.7) else scope
    first = writer.pick(keys[0], *keys)
    first = f" BY {writer.pick('ASC', 'DESC')}({writer.pick(first, first, f'STR({first})')}) "
    order = writer.order(keys, keys, 0).replace(" BY ", first, 1)
    cut = writer.pick(" LIMIT 1", " LIMIT 1", " LIMIT 2", " LIMIT 1 OFFSET 1", " OFFSET 1")
    page = f"SELECT {'DISTINCT ' * writer.chance(0.3)}{' '.join(projection)} WHERE {{ {group} }}{modifiers}{order}{cut}"
    return page if writer.chance(0.5) else _around(writer, page, columns)


def summary_query(rng):
    """Thresholds, and aggregates that pass over copies, beside others that look much the same."""
    writer, group, scope = _start(rng)
    x, n, keys = writer.old(scope), _free(scope), writer.some(scope)[: writer.pick(0, 1, 1, 1, 2)]
    count = writer.pick("COUNT(*)", f"COUNT({x})", f"COUNT(DISTINCT {x})", "COUNT(DISTINCT *)", f"SUM({x})")
    setwise = (f"COUNT(DISTINCT {x})", f"SUM(DISTINCT {x})", f"MIN(STR({x}))", f"MAX(STR({x}))")
    grouped = f"WHERE {{ {group} }}{' GROUP BY ' * bool(keys)}{' '.join(keys)}"

    def test(total):
        one = f"{total} {writer.pick('>', '>', '>=', '>=', '<', '=', '!=')} {writer.pick(0, 1, 2)}"
        rare = (f"!({one})", f"{writer.pick(1, 2)} <= {total}", f"{one} && {total} < 3", f"{one} || {total} > 2")
        return writer.pick(one, one, one, *rare)

    columns = [*keys, n]
    if writer.chance(0.4):
        totals = f"({writer.pick(*setwise)} AS {n}){f' ({count} AS ?total2)' * writer.chance(0.2)}"
        inner = f"SELECT {' '.join([*keys, totals])} {grouped}"
    elif keys and writer.chance(0.6):
        inner, columns = f"SELECT {' '.join(keys)} {grouped} HAVING({test(count)})", keys
    else:
        counted = f"{{ SELECT {' '.join([*keys, f'({count} AS {n})'])} {grouped} }}"
        more = writer.triple(keys, []) if writer.chance(0.4) else ""
        if not keys:
            return f"ASK WHERE {{ {counted} {more} FILTER({test(n)}) }}"
        columns = writer.pick(keys, keys, columns)
        inner = f"SELECT {' '.join(columns)} WHERE {{ {counted} {more} FILTER({test(n)}) }}"
    return inner if writer.chance(0.7) else _around(writer, inner, columns)


def bounded_query(rng):
    """Counts and extremes, of groups that can only grow and of others."""
    writer, group, scope = _start(rng)
    keys, x, n = writer.some(scope)[: writer.pick(0, 1, 1, 2)], writer.old(scope), _free(scope)
    extremes = (f"MIN({x})", f"MAX({x})") * 2
    total = writer.pick("COUNT(*)", f"COUNT({x})", f"COUNT(DISTINCT {x})", "COUNT(DISTINCT *)", f"SUM({x})", *extremes)
    inner = f"SELECT {' '.join([*keys, f'({total} AS {n})'])} WHERE {{ {group} }}"
    inner += f"{' GROUP BY ' * bool(keys)}{' '.join(keys)}"
    return inner if writer.chance(0.85) else _around(writer, inner, [*keys, n])


def ranked_query(rng):
    """Counts of which only some reach the answer, with or without the keys that tell their groups apart."""
    writer = Queries(rng)
    group = writer.pick("?x ?v ?y .", "?x ?v ?y .", "?x :p ?y .", "?x :p|:q|^:r ?y .")
    columns = [*writer.pick([], [], ["?x"]), "?n"]
    counts = f"SELECT {' '.join(columns[:-1])} ({writer.pick('COUNT(*)', 'COUNT(DISTINCT ?y)')} AS ?n)"
    counts += f" WHERE {{ {group} }} GROUP BY {writer.pick('?x', '?x', '?x ?y')}"
    if writer.chance(0.25):
        counts += f" HAVING(COUNT(*) {writer.pick('<', '>', '!=')} {writer.pick(2, 3)})"
    if writer.chance(0.3):
        other = " UNION { SELECT (COUNT(*) AS ?n) WHERE { ?s :q ?o . } }" * writer.chance(0.4)
        test = f" FILTER(?n {writer.pick('<', '!=')} 3)" * writer.chance(0.4)
        counts = f"SELECT {'DISTINCT ' * writer.chance(0.3)}{' '.join(columns)} WHERE {{ {{ {counts} }}{other}{test} }}"
    if writer.chance(0.8):
        counts += writer.order(columns, columns, 0).replace(" BY ", f" BY {writer.pick('ASC', 'DESC')}(?n) ", 1)
        counts += writer.pick(" LIMIT 1", " LIMIT 1", " LIMIT 2", " LIMIT 1 OFFSET 1")
    return counts if writer.chance(0.8) else _around(writer, counts, columns)


def placed_query(rng):
    """Columns that copy one another and constants, in any order, so that a copy may come before its value."""
    writer, group, scope = _start(rng)
    names = "?a", "?b", "?c"
    binds = [(writer.pick(*(other for other in names if other != name), scope[0], ":a"), name) for name in names]
    rng.shuffle(binds)
    if writer.chance(0.5):
        group = f"{group} VALUES {scope[0]} {{ :a :b }}"
    inside = writer.pick(3, 3, 2, 1)
    group += "".join(f" BIND({value} AS {name})" for value, name in binds[:inside])
    columns = writer.some([name for _, name in binds[:inside]] + scope[:1])
    columns += [f"({writer.pick(value, f'STR({value})')} AS {name})" for value, name in binds[inside:]]
    return f"SELECT {' '.join(columns)} WHERE {{ {group} }}"


def unread_query(rng):
    """An OPTIONAL, a BIND or a random order that may or may not reach the answer."""
    writer, group, scope = _start(rng)
    writer.triples_left, every = 2, list(scope)
    group += f" OPTIONAL {writer.group(scope, every, 1)}"
    every = list(dict.fromkeys(every))
    x = writer.old(every)
    group += writer.pick(
        *("", "", "", " BIND(RAND() AS ?random)", f" FILTER({writer.condition(every, 1, 0)})"),
        *(f" {writer.triple(every, [])}", f" MINUS {{ {writer.triple(every, [])} }}", f" BIND(BOUND({x}) AS ?flag)"),
    )
    columns = writer.some(writer.pick(scope, scope, every)) + ["?flag"] * ("?flag" in group and writer.chance(0.5))
    inner = f"SELECT {writer.pick('', 'DISTINCT ')}{' '.join(columns)} WHERE {{ {group} }}"
    shuffled = f"{inner} ORDER BY {'?random' if '?random' in group else 'RAND()'}"
    total = writer.pick(f"COUNT(DISTINCT {x})", f"COUNT({x})", f"MAX(STR({x}))")
    return writer.pick(
        *(inner, inner, inner, shuffled, _around(writer, writer.pick(inner, shuffled), columns)),
        f"{inner}{writer.order(every, every, 0)} LIMIT 2",
        f"SELECT ({total} AS ?total) WHERE {{ {group} }}",
    )


def label_query(rng):
    """Labels as columns, keys, conditions and aggregates, in sub-selects and beside triples that bind their names."""
    writer, group, scope = _start(rng)
    x, y = writer.pick(*scope), writer.pick(*scope)
    label = f"{x}Label"
    body = writer.pick("", "", f" {x} :label {label} .", f" {x} :label {label} .", f" {y} :label {label} .")
    service = f'SERVICE :labels {{ :parameter :language "en" .{writer.pick(*[body] * 9, f" :a :label {label} .")} }}'
    rival = f"{x} {writer.pick(':p', ':q')} {writer.pick(label, label, '?other')} ."
    where = writer.pick(
        *[f"{{ {group} {service} }}"] * 6,
        f"{{ {group} OPTIONAL {{ {rival} }} {service} }}",
        f"{{ {{ {group} {service} }} UNION {{ {rival} }} }}",
        f"{{ {group} OPTIONAL {{ {x} :r :a . {service} }} }}",
        f"{{ {group} OPTIONAL {{ VALUES {x} {{ :a :b :c }} {service} }} }}",
        f'{{ {group} {service} FILTER(STR({label}) {writer.pick("<", ">", "=")} "m") }}',
    )
    columns = list(dict.fromkeys([*writer.pick([x], [x], [y], [x, y], []), label]))
    listed, distinct = " ".join(columns), "DISTINCT " * writer.chance(0.4)
    plain = f"SELECT {distinct}{listed} WHERE {where}"
    total = writer.pick(f"MIN(STR({label}))", f"STRLEN(GROUP_CONCAT(STR({label})))", f"COUNT(DISTINCT {label})")
    computed = writer.pick(f"STR({label})", f"CONCAT(STR({label}), STR({y}))", f"BOUND({label})")
    return writer.pick(
        *(plain, plain, plain, f"{plain}{writer.order(columns, columns, 0)} LIMIT 2", _around(writer, plain, columns)),
        f"SELECT {distinct}{' '.join([*columns[:-1], f'({computed} AS ?text)'])} WHERE {where}",
        f"SELECT {listed} (COUNT(*) AS ?total) WHERE {where} GROUP BY {listed}",
        f"SELECT {y} ({total} AS ?total) WHERE {where} GROUP BY {y}",
        f"SELECT {y} WHERE {where} GROUP BY {y} HAVING(COUNT(*) > {writer.pick(1, 1, 2)})",
        f"SELECT {distinct}{listed} WHERE {{ {{ SELECT {x} {label} WHERE {where} }} UNION {{ {rival} }} }}",
        f"SELECT {distinct}{listed} WHERE {{ {{ SELECT {x} {label} WHERE {where} }} {rival} }}",
    )


def filtered_query(rng, family):
    """Mostly a few triples with a condition on a value, where it is up to the statements' filters."""
    writer, scope = Queries(rng, rng.sample(_PARTS, 2), family), []
    if writer.chance(0.25):
        return any_query(rng, family)
    start = writer.pick("?x", "?x", ":a")
    value = f"{start} :p ?y . FILTER({family.test(rng, writer.pick('?y', '?y', '?y', '?x'))}) "
    other = writer.triple(["?x", "?y"], scope)
    where = writer.pick(
        *(value, value, value, f"{other} {value}", f"{other} {value}", f"{other} {start} :p ?y . "),
        *(
            f"{other} OPTIONAL {{ {value}}} ",
            f"{other} FILTER NOT EXISTS {{ {value}}} ",
            f"{other} MINUS {{ {value}}} ",
        ),
        f"{writer.values(['?y'], [])} {start} :p ?y . ",
    )
    return f"SELECT {writer.pick('*', '*', '*', 'DISTINCT ?x', '(COUNT(*) AS ?n)')} WHERE {{ {where}}}"


def narrowed_case(rng):
    family = rng.choice(FAMILIES)
    return some_case(rng, lambda rng: filtered_query(rng, family), family=family, narrowed=True)


def awkward_case(rng):
    """Its values are stand-ins for those of `case_terms`, and they are often joined on."""
    queries = rng.choice((any_query, filtered_query))
    return some_case(rng, lambda rng: queries(rng, AWKWARD), family=AWKWARD, narrowed=rng.random() < 0.2)


def _kind(queries, family=None):
    return lambda rng: some_case(rng, queries, family=family)


# Each makes a case from a source of random numbers.
KINDS = {
    "any": _kind(any_query),
    "ordered": _kind(ordered_query),
    "page": _kind(page_query),
    "mixed": _kind(page_query, MIXED),
    "summary": _kind(summary_query),
    "bounded": _kind(bounded_query),
    "ranked": _kind(ranked_query),
    "placed": _kind(placed_query),
    "unread": _kind(unread_query),
    "narrowed": narrowed_case,
    "awkward": awkward_case,
    "labels": _kind(label_query, LABELS),
}
