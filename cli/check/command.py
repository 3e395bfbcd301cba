"""The command's options, and what it prints and writes."""

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic

import click

from ...config.errors import ConfigError
from ...proxy.moments import moment_ago
from ...proxy.telemetry.record import Trace
from ..options import InputError, input_errors, setting_options, settings_from
from .baseline import Baseline, Change, baseline_text
from .explain import stages
from .junit import Case, junit_text
from .queries import query_files, read_query
from .running import Checked, Posed, Run
from .summary import summary_lines
from .text import printable, report_lines

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("files", metavar="[QUERY_FILE]...", nargs=-1)
@click.option("--log", "logs", metavar="FILE", multiple=True, help="Sum up the verdicts for the queries in this log.")
@click.option(
    "--sample",
    type=click.IntRange(1),
    metavar="N",
    default=100,
    show_default=True,
    help="With --log: of one skeleton, judge the N most frequent queries and N others.",
)
@click.option("--json", "as_json", is_flag=True, help="Print each report as a line of JSON.")
@click.option("--gaps", is_flag=True, help="Print each single gap, as well as the statements that close them all.")
@click.option("--explain", is_flag=True, help="Print the stages of each proof, from the text to the verdict.")
@click.option("--since", metavar="WHEN", help="Leave out undated statements, and those older than a date or a span.")
@click.option("--baseline", type=_FILE, help="Fail only where a verdict is worse than this file records.")
@click.option("--write-baseline", type=_FILE, help="Record the verdicts in this file.")
@click.option("--junit", type=_FILE, help="Also write the outcomes to this file, as JUnit XML.")
@click.option("--source", metavar="NAME", help="Check on this named source of the --config file.")
@setting_options("source", "proof")
def check(
    files: Sequence[str],
    logs: Sequence[str],
    sample: int,
    as_json: bool,
    gaps: bool,
    explain: bool,
    since: str | None,
    baseline: Path | None,
    write_baseline: Path | None,
    junit: Path | None,
    source: str | None,
    **options: object,
) -> None:
    """Print the verdicts for queries.

    A folder stands for the .rq and .sparql files in it, and `-` for standard input. Without --upstream or --data the
    verdicts hold on any data, and no endpoint is asked.

    The exit status is 0 when all are complete and sound or, with a baseline, when none got worse. It is 1 when not,
    and 2 on a usage error.
    """
    if not files and not logs:
        raise click.UsageError("give a QUERY_FILE or --log")
    if logs and (gaps or explain or baseline or write_baseline or junit):
        raise click.UsageError("--log gives a summary, and cannot go with --gaps, --explain, --junit or a baseline")
    with input_errors():
        settings = settings_from(options)
        if source and source not in [named.name for named in settings.sources]:
            raise ConfigError(f"there is no [sources.{source}] in the settings")
        if logs:
            # A shell makes several names of `--log access.log*`.
            if queries_too := [file for file in files if Path(file).suffix.lower() in (".rq", ".sparql")]:
                raise click.UsageError(f"give query files such as {queries_too[0]} or --log, not both")
            run = Run((), settings, source, dict(settings.prefix), _moment(since), print, are_strangers=True)
            sys.exit(_check_traffic(run, [*logs, *files], sample, as_json))
        queries = [Posed(file, read_query(file)) for file in query_files(files)]
        for path in filter(None, (write_baseline, junit)):
            _check_writable(path, [one.file for one in queries])
        old = Baseline(baseline) if baseline else None
        output = _Output(as_json, gaps, explain, old, wants_proofs=not (baseline or write_baseline))
        Run(queries, settings, source, dict(settings.prefix), _moment(since), output.show).start()
    if not as_json:
        for line in summary_lines(output.results):
            click.echo(printable(line))
    failed = [case.file for case in output.cases if case.failure]
    if junit:
        _write(junit, junit_text(output.cases))
    if old:
        for name in old.unchecked(one.file for one in queries):
            _say(f"In the baseline, but not checked: {name}")
        _say(f"Worse than the baseline: {', '.join(failed)}" if failed else "No verdict is worse than the baseline.")
    if write_baseline:
        # A baseline that took these in would hide them from then on.
        failed += [one.file for one in output.results if "upstream" in _reasons(one)]
        if failed:
            _say(f"The baseline was not written, since {failed[0]} got worse or its endpoint failed.")
        else:
            _write(write_baseline, baseline_text(output.results, write_baseline))
    sys.exit(1 if failed else 0)


def _check_traffic(run: Run, logs: Sequence[str], sample: int, as_json: bool) -> int:
    """The exit status."""
    from ..statements.progress import display
    from .traffic import Traffic

    with display() as show, closing(Traffic(sample, show)) as traffic:
        traffic.read(logs)
        if traffic.is_empty:
            raise InputError(" ".join([f"{', '.join(logs)}: no query was found.", *traffic.passed_over()]))
        run._replace(queries=traffic.queries(), show=traffic.note).start()
    click.echo(json.dumps(traffic.to_json()) if as_json else "\n".join(map(printable, traffic.lines())))
    return 0 if traffic.is_proved else 1


@dataclass
class _Output:
    """Prints each outcome as it comes, and keeps what the files need. `wants_proofs` makes an unproved query fail."""

    as_json: bool
    lists_gaps: bool
    explains: bool
    baseline: Baseline | None
    wants_proofs: bool
    results: list[Checked] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)
    _last: float = field(default_factory=monotonic)

    def show(self, checked: Checked) -> None:
        change = self.baseline.compare(checked) if self.baseline else None
        explained = stages(checked) if self.explains else {}
        lines = list(_lines(checked, explained, change, lists_gaps=self.lists_gaps))
        if self.as_json:
            more = {"stages": explained, "baseline": change and change.to_json()}
            document = {"file": checked.file} | checked.report.to_json() | {key: v for key, v in more.items() if v}
            click.echo(json.dumps(document))
        else:
            click.echo("\n".join([click.style(printable(checked.file), bold=True), *lines]))
        started, self._last = self._last, monotonic()
        plain = list(map(click.unstyle, lines))
        self.cases.append(Case(checked.file, self._failure(checked, change), plain, self._last - started))
        self.results.append(checked._replace(report=replace(checked.report, outcomes=None), trace=Trace()))

    def _failure(self, checked: Checked, change: Change | None) -> str | None:
        report = checked.report
        if change and change.worse:
            return next(change.lines())
        if self.wants_proofs and not report.proved:
            return f"completeness is {report.completeness.status}, soundness is {report.soundness.status}"
        return None


def _lines(
    checked: Checked, explained: Mapping[str, Sequence[str]], change: Change | None, *, lists_gaps: bool
) -> Iterator[str]:
    for number, (title, lines) in enumerate(explained.items(), 1):
        yield "  " + click.style(f"{number}. {title}", bold=True)
        yield from (f"     {printable(line.expandtabs(4))}" for line in lines)
    if explained:
        yield "  " + click.style(f"{len(explained) + 1}. Verdict", bold=True)
    yield from ("   " * bool(explained) + line for line in report_lines(checked, lists_gaps=lists_gaps))
    yield from (f"  {printable(line)}" for line in (change.lines() if change else ()))


def _reasons(checked: Checked) -> tuple[str | None, ...]:
    return checked.report.completeness.reason, checked.report.soundness.reason


def _moment(text: str | None) -> int | None:
    try:
        return None if text is None else moment_ago(text, "--since")
    except ValueError as error:
        raise InputError(str(error)) from None


def _check_writable(path: Path, queries: Sequence[str]) -> None:
    """Before the work is done. With its file's name left out, the option would take a query's."""
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: there is no such folder")
    if path.suffix.lower() in (".rq", ".sparql") or os.path.realpath(path) in map(os.path.realpath, queries):
        raise InputError(f"{path} looks like a query, and is not written over")


def _write(path: Path, text: str) -> None:
    """Whole or not at all, unless it is a device such as /dev/stdout."""
    is_device = path.exists() and not path.is_file()
    draft = path if is_device else path.resolve().with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", newline="\n")
        if not is_device:
            draft.replace(path.resolve())
    except OSError as error:
        if not is_device:
            draft.unlink(missing_ok=True)
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def _say(message: str) -> None:
    click.echo(printable(message), err=True)
