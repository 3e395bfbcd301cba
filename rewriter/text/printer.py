"""Algebra to standard SPARQL, on one line and with full IRIs.

Any tree prints to a text with its meaning, provided that it keeps SPARQL's own rules: an Extend assigns a variable that
is not in scope, and a blank node stays within one run of triple and path patterns. A term that SPARQL cannot spell
raises ValueError, so nothing that a term holds can become syntax. SPARQL has no SELECT without columns, so that gets
one which is never bound.
"""

import re
from dataclasses import replace
from itertools import count

from ..model.algebra import (
    Aggregate,
    AlternativePath,
    Bgp,
    Call,
    Column,
    Exists,
    Expression,
    Extend,
    Filter,
    FunctionCall,
    Graph,
    InversePath,
    Join,
    LeftJoin,
    Minus,
    NegatedPropertySet,
    Path,
    PathPattern,
    Pattern,
    Query,
    RepeatedPath,
    Select,
    SequencePath,
    Service,
    Triple,
    Union,
    Values,
)
from ..model.terms import TRUE, XSD, Literal, Term, TripleTerm, Variable
from ..parser import tokens
from ..trees.scope import in_scope
from ..trees.traverse import Fresh, mentioned
from ..trees.triple_terms import folded, written_out

_NAME = re.compile(f"{tokens.IRI}|{tokens.VARIABLE}|{tokens.BLANK_NODE}")
_LITERAL = re.compile(rf'"[^"\\\r\n]*+(?:\\[tnr"\\][^"\\\r\n]*+)*"(?:{tokens.LANGUAGE}|\^\^{tokens.IRI}|)')
_BARE = re.compile(
    rf'"(0|-?[1-9][0-9]{{0,17}})"\^\^<{re.escape(XSD)}integer>|"(true|false)"\^\^<{re.escape(XSD)}boolean>'
)
_OPERATORS = frozenset(("||", "&&", "=", "!=", "<", ">", "<=", ">=", "+", "-", "*", "/", "!", "IN", "NOT IN"))
# Holds the place of a variable that occurs nowhere else. Nothing else is printed with a line break.
_UNUSED = "\n"


def print_query(query: Query) -> str:
    select = _with_columns(query.select) if query.form == "SELECT" else query.select
    words = [f"BASE {print_term(query.base)}"] if query.base else []
    if query.version:
        words.insert(0, f"VERSION {print_term(Literal.of(query.version))}")
    match query.form:
        case "SELECT":
            words.append(_projection(select))
        case "CONSTRUCT":
            words += "CONSTRUCT", _braces([_triple(triple) for triple in folded(query.template)])
        case "DESCRIBE":
            words += "DESCRIBE", " ".join(map(print_term, query.described)) or "*"
        case "ASK":
            words.append("ASK")
    words += [f"FROM {print_term(graph)}" for graph in query.dataset.default]
    words += [f"FROM NAMED {print_term(graph)}" for graph in query.dataset.named]
    return _name_unused(" ".join([*words, "WHERE", _group(select.pattern), *_modifiers(select)]))


def print_pattern(pattern: Pattern) -> str:
    """What stands between the braces of a group that means this pattern, without a final dot."""
    return _name_unused(" ".join(_filtered(pattern)).removesuffix(" ."))


def print_expression(expression: Expression) -> str:
    return _name_unused(_expression(expression))


def print_path(path: Path) -> str:
    match path:
        case AlternativePath(options):
            return "|".join([_subpath(option, AlternativePath) for option in options])
        case SequencePath(steps):
            return "/".join([_subpath(step, AlternativePath, SequencePath) for step in steps])
        case InversePath(inner):
            return "^" + _subpath(inner, AlternativePath, SequencePath, InversePath)
        case RepeatedPath(step, times):
            return _subpath(step, AlternativePath, SequencePath, InversePath, RepeatedPath) + times
        case NegatedPropertySet(forward, inverse):
            return f"!({'|'.join([*map(print_term, forward), *('^' + print_term(iri) for iri in inverse)])})"
    return print_term(path)


def print_term(term: Term) -> str:
    if not (_LITERAL if type(term) is Literal else _NAME).fullmatch(term):
        if type(term) is TripleTerm:
            return f"<<( {' '.join(map(print_term, term.parts))} )>>"
        raise ValueError(f"{term[:200]!r} cannot be written in SPARQL")
    if type(term) is not Literal:
        return term
    if bare := _BARE.fullmatch(term):
        return bare[1] or bare[2]
    # Some engines replace `\u0022` before they look for strings, even in `\\u0022`. With the letter itself escaped,
    # they and the others read the same text.
    return term.replace("\\U", "\\\\U00000055").replace("\\u", "\\\\U00000075")


def _name_unused(text: str) -> str:
    if _UNUSED not in text:
        return text
    names = (name for number in count() if (name := f"?none{number}") not in text)
    return re.sub(_UNUSED, lambda _: next(names), text)


def _subpath(path: Path, *bracketed: type) -> str:
    return f"({print_path(path)})" if isinstance(path, bracketed) else print_path(path)


def _triple(triple: Triple) -> str:
    return f"{print_term(triple.subject)} {print_term(triple.predicate)} {print_term(triple.object)} ."


def _braces(elements: list[str]) -> str:
    return f"{{ {' '.join(elements).removesuffix(' .')} }}" if elements else "{ }"


def _group(pattern: Pattern) -> str:
    if type(pattern) is Select:
        select = _with_columns(pattern)
        return _braces([_projection(select), "WHERE", _group(select.pattern), *_modifiers(select)])
    return _braces(_filtered(pattern))


def _filtered(pattern: Pattern) -> list[str]:
    """The elements of a group that holds nothing else, and so can hold the pattern's filters."""
    if type(pattern) is Filter:
        return _elements(pattern.pattern) + _filters(pattern.condition)
    return _elements(pattern)


def _filters(condition: Expression | None) -> list[str]:
    if condition is None:
        return []
    filters = []
    for part in condition.arguments if type(condition) is Call and condition.name == "&&" else (condition,):
        text = _expression(part)
        filters.append(f"FILTER {text}" if _is_exists(part) else f"FILTER({text})")
    return filters


def _elements(pattern: Pattern, first: bool = True) -> list[str]:
    """OPTIONAL, MINUS and BIND act on all that is before them, so they need braces unless they come `first`."""
    match pattern := written_out(pattern):
        case Bgp(triples):
            return [_triple(triple) for triple in triples]
        case PathPattern(subject, path, object_):
            return [f"{print_term(subject)} {print_path(path)} {print_term(object_)} ."]
        case Join(parts):
            elements: list[str] = []
            for part in parts:
                elements += _elements(part, first and not elements)
            return elements
        case LeftJoin(left, Select() as right, None) if first:
            return [*_elements(left), f"OPTIONAL {_group(right)}"]
        case LeftJoin(left, right, condition) if first:
            # Braces keep a filter of the right side from becoming the condition.
            return [*_elements(left), f"OPTIONAL {_braces(_elements(right) + _filters(condition))}"]
        case Minus(left, right) if first:
            return [*_elements(left), f"MINUS {_group(right)}"]
        case Extend(inner, variable, expression) if first:
            return [*_elements(inner), f"BIND({_expression(expression)} AS {print_term(variable)})"]
        case Union(branches):
            return [" UNION ".join([_group(branch) for branch in branches]) or "{ FILTER(false) }"]
        case Values((), rows) if rows:
            # Virtuoso fails on `VALUES () { () }`.
            return [" UNION ".join(["{ }"] * len(rows))] if len(rows) > 1 else []
        case Values():
            return [_values(pattern)]
        case Graph(name, inner):
            return [f"GRAPH {print_term(name)} {_group(inner)}"]
        case Service(name, inner, silent):
            return [f"SERVICE {'SILENT ' * silent}{print_term(name)} {_group(inner)}"]
    return [_group(pattern)]


def _values(values: Values) -> str:
    header = " ".join(map(print_term, values.variables))
    rows = [" ".join(["UNDEF" if value is None else print_term(value) for value in row]) for row in values.rows]
    if len(values.variables) == 1:
        return f"VALUES {header} {_braces(rows)}"
    return f"VALUES ({header}) {_braces([f'({row})' for row in rows])}"


def _with_columns(select: Select) -> Select:
    """A level that groups can have neither `*` nor an unbound column."""
    if select.columns is None and select.group_by:
        select = replace(select, columns=tuple(map(Column, in_scope(select))))
    if select.columns == () and (select.group_by or select.having or select.order_by):
        unit = Fresh.avoiding(mentioned(select))()
        return Select(replace(select, columns=(Column(unit, TRUE),)), ())
    return select


def _projection(select: Select) -> str:
    words = ["SELECT", select.duplicates] if select.duplicates else ["SELECT"]
    if select.columns is None:
        return " ".join([*words, "*"])
    if not select.columns:
        return " ".join([*words, _UNUSED])
    for column in select.columns:
        name = print_term(column.variable)
        words.append(name if column.expression is None else f"({_expression(column.expression)} AS {name})")
    return " ".join(words)


def _modifiers(select: Select) -> list[str]:
    words = []
    if select.group_by:
        words.append("GROUP BY")
        for key in select.group_by:
            alias = key.alias and print_term(key.alias)
            words.append(f"({_expression(key.expression)} AS {alias})" if alias else _key(key.expression))
    if select.having:
        words += ["HAVING", *[f"({_expression(condition)})" for condition in select.having]]
    if select.order_by:
        words.append("ORDER BY")
        for order in select.order_by:
            words.append(f"DESC({_expression(order.expression)})" if order.descending else _key(order.expression))
    if select.limit is not None:
        words.append(f"LIMIT {select.limit}")
    if select.offset:
        words.append(f"OFFSET {select.offset}")
    if select.values:
        words.append(_values(select.values))
    return words


def _key(expression: Expression) -> str:
    return print_term(expression) if type(expression) is Variable else f"({_expression(expression)})"


def _is_exists(expression: Expression) -> bool:
    match expression:
        case Exists() | Call("!", (Exists(),)):
            return True
    return False


def _expression(expression: Expression) -> str:
    match expression:
        case Exists(pattern):
            return f"EXISTS {_group(pattern)}"
        case Call("!", (Exists(pattern),)):
            return f"NOT EXISTS {_group(pattern)}"
        case Call("IN" | "NOT IN" as name, (tested, *members)):
            return f"{_operand(tested)} {name} ({', '.join(map(_expression, members))})"
        case Call("+" | "-" as name, (Literal() as number,)):
            # Without brackets the operator would be read as the number's sign.
            return f"{name}({print_term(number)})"
        case Call("!" | "+" | "-" as name, (operand,)):
            return name + _operand(operand)
        case Call(name, operands) if name in _OPERATORS:
            return f" {name} ".join(map(_operand, operands))
        case Call(name, arguments):
            return f"{name}({', '.join(map(_expression, arguments))})"
        case FunctionCall(function, arguments, distinct):
            return f"{print_term(function)}({'DISTINCT ' * distinct}{', '.join(map(_expression, arguments))})"
        case Aggregate(name, argument, distinct, separator):
            ending = "" if separator is None else f"; SEPARATOR={print_term(Literal.of(separator))}"
            return f"{name}({'DISTINCT ' * distinct}{'*' if argument is None else _expression(argument)}{ending})"
    return print_term(expression)


def _operand(expression: Expression) -> str:
    """An operator within another always gets brackets, so nothing rests on an engine's precedence or associativity."""
    text = _expression(expression)
    return f"({text})" if type(expression) is Call and expression.name in _OPERATORS else text
