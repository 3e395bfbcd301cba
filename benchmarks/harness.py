"""What the benchmarks share: generated stores, timing, and tables."""

import http.client
import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from secrets import token_hex
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode, urlsplit

from sparql_verdict.catalog.store.staging import batches

T = TypeVar("T")

COMMAND = Path(sys.executable).with_name("sparql-verdict")
JSON = "application/sparql-results+json"
EX = "http://example.org/"
PREFIX = f"PREFIX : <{EX}>\n"
PREDICATES = 10


@dataclass(frozen=True)
class Bench:
    """`scratch` is emptied after the run, and `kept` may outlive it."""

    scratch: Path
    kept: Path
    plot: Path | None

    def store(self, name: str, lines: Callable[[], Iterable[str]]) -> Path:
        """A store with the statements of these `.compl` lines."""
        path = self.kept / f"{name}.db"
        if not path.exists():
            draft = self.kept / f"{name}.draft"
            imported(self.file(name, lines), draft)
            draft.rename(path)
        return path

    def file(self, name: str, lines: Callable[[], Iterable[str]]) -> Path:
        path = self.scratch / f"{name}.compl"
        if not path.exists():
            with path.open("w", encoding="utf-8") as file:
                file.write(PREFIX)
                file.writelines(line + "\n" for line in lines())
        return path


def real_queries(*, provable: bool = False) -> list[str]:
    """They come from the folder that SPARQL_VERDICT_TEST_DATA names. Without it there are none.

    The `provable` ones name all their predicates, and use nothing that no statement can vouch for.
    """
    folder = os.environ.get("SPARQL_VERDICT_TEST_DATA")
    lines = Path(folder, "real-queries.jsonl").read_bytes().splitlines() if folder else []
    return [entry["query"] for entry in map(json.loads, lines) if entry["provable"] or not provable]


def imported(file: Path, store: Path | str) -> float:
    """The seconds that the import command takes."""
    started = perf_counter()
    subprocess.run([COMMAND, "statements", "import", file, "--store", store], check=True, capture_output=True)
    return perf_counter() - started


def warmed(store: Path) -> Path:
    """Read into the system's cache, so that the disk is not what is measured."""
    with store.open("rb") as file:
        while file.read(1 << 24):
            pass
    return store


def subject_predicate(count: int, subject: str = "s") -> Iterable[str]:
    """So many statements: ten predicates for each subject."""
    return (f"COMPLETE {{ :{subject}{n // PREDICATES} :p{n % PREDICATES} ?o }}" for n in range(count))


def median_times(sides: Mapping[str, Callable[[T], object]], inputs: Iterable[T], turn: int = 1) -> dict[str, float]:
    """Seconds for each side. They take turns of so many inputs, so that a change in the machine's speed meets all."""
    times: dict[str, list[float]] = {name: [] for name in sides}
    for batch in batches(inputs, turn):
        for name, side in sides.items():
            for given in batch:
                started = perf_counter()
                side(given)
                times[name].append(perf_counter() - started)
    return {name: median(each) for name, each in times.items()}


class Latency(NamedTuple):
    """Median seconds with and without a verdict, and what the last request with one showed."""

    judged: float
    off: float
    rows: int
    probes: float
    verdicts: tuple[str, str]

    @property
    def cells(self) -> list[str]:
        return [f"{self.off * 1e3:.1f}", f"{self.judged * 1e3:.1f}", f"{self.judged / self.off:.1f}"]


def latency(url: str, query: str, times: int, *, is_new_each_time: bool = False) -> Latency:
    """One client on one connection to the proxy at this URL. A comment makes a text new to all of its caches."""
    with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
        last: dict[str, Any] = {}

        def get(path: str) -> bytes:
            connection.request("GET", path, headers={"Accept": JSON})
            last["response"] = response = connection.getresponse()
            assert response.status == 200, response.read()
            return response.read()

        def probes() -> float:
            return sum(map(float, re.findall(rb"\nsparql_verdict_probes_total\S+ (\S+)", get("/metrics"))))

        judged = "/sparql?" + urlencode({"query": query})
        get(judged)
        before = probes()
        paths = [judged + f"%23{token_hex(8)}" * is_new_each_time for _ in range(times)]
        seconds = median_times({"off": lambda path: get(path + "&verdict=off"), "judged": get}, paths)
        each = (probes() - before) / times
        rows, headers = len(json.loads(get(judged))["results"]["bindings"]), last["response"].headers
    verdicts = headers["SPARQL-Completeness"], headers["SPARQL-Soundness"]
    return Latency(seconds["judged"], seconds["off"], rows, each, verdicts)


def processor_seconds(process: int) -> float:
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(process: int, field: str = "VmRSS") -> int:
    return int(re.findall(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[0]) * 1024 // 1_000_000


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Each row is printed as soon as it is there."""
    print(f"\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
