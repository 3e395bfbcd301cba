"""What an audit writes: units with their certain answers, and the file of certificates."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...reasoner.inference.testing_bases.base import Unit
from ...reasoner.inference.testing_bases.certificate import Certificate, conjunctive_text
from ...reasoner.inference.testing_bases.parts import QueryPart
from ...rewriter.model.terms import Literal, Term
from ...rewriter.ontology.conjunctive import Conjunctive
from ..ontology_files import certificate_json, read_certificates
from .auditor import Audit, Tester
from .systems import n_triples

_OURS = re.compile(r"(part-\d+-)?(query\.rq|unit-\d+\.(ttl|srj))")


def folder_names(files: Iterable[str]) -> list[str]:
    """A name for each query file: its stem, numbered if another has it."""
    names: dict[str, str] = {}
    for file in files:
        name = stem = Path(file).stem
        number = 1
        while name.casefold() in names:
            number += 1
            name = f"{stem}-{number}"
        names[name.casefold()] = name
    return list(names.values())


def write_units(audit: Audit, folder: Path) -> None:
    """The files of an earlier audit go, so that none of its units is taken for one of these. Raises `OSError`."""
    for old in folder.iterdir() if folder.is_dir() else ():
        if _OURS.fullmatch(old.name):
            old.unlink()
    for number, one in enumerate(audit.parts, 1):
        folder.mkdir(parents=True, exist_ok=True)
        _write_part(one.part, folder, f"part-{number}-" if number > 1 else "")


def _write_part(part: QueryPart, folder: Path, prefix: str) -> None:
    (folder / f"{prefix}query.rq").write_text(conjunctive_text(part.query) + "\n", encoding="utf-8")
    for unit in part.base:
        name = f"{prefix}unit-{unit.number:0{len(str(len(part.base)))}}"
        (folder / f"{name}.ttl").write_text(n_triples(unit.triples), encoding="utf-8")
        (folder / f"{name}.srj").write_text(json.dumps(_results(part.query, unit)) + "\n", encoding="utf-8")


def _results(query: Conjunctive, unit: Unit) -> dict[str, object]:
    if not query.head:
        return {"head": {}, "boolean": True}
    names = [column[1:] for column in query.head]
    bindings = [dict(zip(names, map(_binding, row), strict=True)) for row in sorted(unit.answers)]
    return {"head": {"vars": names}, "results": {"bindings": bindings}}


def _binding(term: Term) -> dict[str, str]:
    if type(term) is not Literal:
        return {"type": "uri", "value": term[1:-1]}
    marks = {"xml:lang": term.language, "datatype": term.datatype and term.datatype.value}
    return {"type": "literal", "value": term.lexical} | {key: value for key, value in marks.items() if value}


def save_certificates(path: Path, audits: Sequence[Audit], tester: Tester) -> None:
    """Add the new certificates, and take out any for a query that was tested again. Raises `OSError`."""
    tested = {conjunctive_text(one.part.query) for audit in audits for one in audit.parts}
    scope = tester.ontology.digest, tester.endpoint
    known = read_certificates(path) if path.exists() else []
    kept = [one for one in known if (one.ontology, one.endpoint) != scope or one.query not in tested]
    _replace(path, [*kept, *{one.id: one for audit in audits for one in audit.certificates}.values()])


def _replace(path: Path, certificates: Sequence[Certificate]) -> None:
    path = path.resolve()
    draft = path.with_name(f".{path.name}.new")
    draft.write_text("".join(json.dumps(certificate_json(one)) + "\n" for one in certificates), encoding="utf-8")
    draft.replace(path)
