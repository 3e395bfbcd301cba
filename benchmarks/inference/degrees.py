"""Completeness degrees on LUBM, from the code behind `sparql-verdict audit --ignore-transitivity`.

    SPARQL_VERDICT_TEST_DATA=FOLDER python -m benchmarks.inference.degrees [SYSTEM...]

The systems are oxigraph, rewriting (Oxigraph behind the proxy), owlrl, and Jena's reasoners from Debian's
libapache-jena-java and a JDK: micro, mini, full, and micro-bound, which is given the ontology as its schema. Each gets
a row of a Markdown table. The first failing units are shown on standard error.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Self

from sparql_verdict.config.settings import Settings
from sparql_verdict.curation.audit.auditor import Tester, find_bases
from sparql_verdict.curation.audit.output import as_text
from sparql_verdict.curation.audit.scratch import ScratchGraph
from sparql_verdict.curation.audit.systems import Command, System, n_triples
from sparql_verdict.curation.ontology_files import read_triples
from sparql_verdict.curation.remote import open_client
from sparql_verdict.rewriter.model.algebra import Triple
from sparql_verdict.rewriter.ontology.axioms import is_transitivity, ontology_of
from sparql_verdict.rewriter.parser import parse_query

from support.servers import oxigraph, proxy

HERE = Path(__file__).parent
# With the units that each is given at a time. Closing the ontology, or planning a large rewriting, takes most time.
SYSTEMS = {"oxigraph": 1, "rewriting": 50, "owlrl": 250, "micro": 250, "micro-bound": 250, "mini": 100, "full": 100}
TIMEOUT = 1800
JARS = Path("/usr/share/java")
LIBRARIES = (
    *("jena-arq", "jena-base", "jena-core", "jena-iri", "commons-codec", "commons-compress", "commons-csv"),
    *("commons-io", "commons-lang3", "dexx.collection", "gson", "guava", "httpclient", "httpcore", "jackson-core"),
    *("jackson-databind", "jsonld-java", "protobuf", "slf4j-api", "slf4j-nop", "thrift", "titanium-json-ld"),
)


class Jena:
    """The process outlives the tests, so entering and leaving do nothing."""

    def __init__(self, requests: IO[bytes], replies: IO[bytes], ontology: Sequence[Triple]) -> None:
        self.name = "Jena"
        self._requests, self._replies = requests, replies
        self._send(n_triples(ontology))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        pass

    def results(self, query: str, data: Sequence[Triple]) -> bytes:
        self._send(query)
        self._send(n_triples(data))
        return self._replies.readline()

    def _send(self, text: str) -> None:
        self._requests.write(text.replace("\n", " ").encode() + b"\n")
        self._requests.flush()


@contextmanager
def jena(reasoner: str, ontology: Sequence[Triple]) -> Iterator[Jena]:
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(JARS / "jena-core.jar") as core:
        # Debian's Jena looks for these under another name than it ships them.
        for name in core.namelist():
            if "/ext/xerces/" in name and name.endswith(".properties"):
                copy = Path(folder, name.partition("/ext/")[2])
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(core.read(name))
        path = os.pathsep.join([folder, *(str(JARS / f"{library}.jar") for library in LIBRARIES)])
        subprocess.run(["javac", "-cp", path, "-d", folder, HERE / "JenaAnswers.java"], check=True)
        line = ["java", "-XX:+UseSerialGC", "-cp", path, "JenaAnswers", *reasoner.split("-")]
        with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            assert process.stdin and process.stdout
            yield Jena(process.stdin, process.stdout, ontology)


def scratch(url: str, updates: str | None, ontology: Sequence[Triple]) -> ScratchGraph:
    return ScratchGraph(open_client(Settings(upstream=url, upstream_update=updates, timeout=TIMEOUT)), ontology)


@contextmanager
def started(name: str, file: Path, ontology: Sequence[Triple]) -> Iterator[System]:
    if name == "owlrl":
        with Command(shlex.join([sys.executable, str(HERE / "owlrl_answers.py")]), ontology, TIMEOUT) as system:
            yield system
    elif name == "oxigraph":
        with oxigraph() as store, scratch(store.sparql, None, ontology) as system:
            yield system
    elif name == "rewriting":
        with (
            oxigraph() as store,
            proxy("--upstream", store.sparql, "--ontology", file, "--ignore-transitivity", "--rewrite") as front,
            scratch(front.sparql, store.sparql, ontology) as system,
        ):
            yield system
    else:
        with jena(name, ontology) as system:
            yield system


def main(names: list[str]) -> None:
    if "SPARQL_VERDICT_TEST_DATA" not in os.environ or not set(names) <= set(SYSTEMS):
        sys.exit(__doc__)
    lubm = Path(os.environ["SPARQL_VERDICT_TEST_DATA"], "lubm")
    file, queries = lubm / "univ-bench.owl", sorted(lubm.glob("q*.rq"))
    triples = read_triples([file])
    ontology = ontology_of(triples, ignore_transitivity=True)
    print("| System |", " | ".join(f"Q{number}" for number in range(1, len(queries) + 1)), "|")
    print("|---" * (len(queries) + 1) + "|")
    for name in names:
        degrees = []
        with started(name, file, [triple for triple in triples if not is_transitivity(triple)]) as system:
            for query in queries:
                audit = find_bases(query.name, parse_query(query.read_text()), ontology, 60, with_repeats=False)
                Tester(system, ontology, None, SYSTEMS[name]).test(audit, lambda _: None)
                print(name, as_text(audit, tested=True), file=sys.stderr)
                degrees.append(audit.degree)
        print(f"| {name} |", " | ".join(f"{degree:.3g}" for degree in degrees), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(SYSTEMS))
