"""What the arguments of `statements reconcile` name as the source."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

from ...catalog.archives import Stream
from ...catalog.compression import plain_name
from ...catalog.patches import Patch, patches_in, read_patch
from ...catalog.rdf_files import Dump
from ...catalog.streams import command_output, standard_input
from ...catalog.syntax.recognising import SYNTAXES, TABLES, suffix_of
from ...config.loading import load_settings
from ...curation.following.progress import DumpOptions, source_name
from ...curation.reconcile.findings import ComparisonFindings
from ...curation.reconcile.sources import RecordSource
from ...curation.remote import remote_endpoint
from ..options import InputError
from .options import Invocation, say

_URL = re.compile("https?://", re.IGNORECASE)
_DATABASE = re.compile(
    r"(?:jdbc:|(?:postgres(?:ql)?|mysql|mariadb|mssql|oracle|sqlite|duckdb)(?:\+\w+)?://)", re.IGNORECASE
)
_DUMP = re.compile(r"\.(?:ttl|nt|nq|trig|rdf|owl|jsonld|gz|tgz|bz2|xz|zst|zip|tar)$", re.IGNORECASE)
# An IRI that was made from the dump's own path, or that has no scheme at all.
_UNRESOLVED = re.compile(r"(?:^| )<(?:file:|[^:<>]*>)")


def record_source(
    run: Invocation, dumps: Sequence[str], command: str | None, options: DumpOptions, page_size: int, stack: ExitStack
) -> RecordSource:
    if command is not None:
        output = stack.enter_context(command_output(command))
        return RecordSource(output.name, Dump([output], options.base, options.syntax or SYNTAXES["nquads"], warn=say))
    if not any(map(_URL.match, dumps)):
        files = list(_files(dumps, stack))
        name = source_name([file.absolute().name if isinstance(file, Path) else file.name for file in files])
        return RecordSource(name, Dump(files, options.base, options.syntax, options.skipped, say))
    if len(dumps) > 1:
        raise InputError("the source is either files or the URL of one endpoint")
    if _DUMP.search(urlsplit(dumps[0]).path):
        raise InputError(
            "a URL must be that of a SPARQL endpoint; download a dump first and name the file, or use serve --follow"
        )
    # Nothing else is taken over, so the credentials of the endpoint are never sent to the source.
    kept = {"timeout": f"{run.settings.timeout}s", "user_agent": run.settings.user_agent}
    endpoint = remote_endpoint(load_settings({"upstream": dumps[0], **kept}, {}, None), page_size)
    return RecordSource(endpoint.client.shown_url, endpoint)


def named_patches(names: Sequence[str], base: str | None, stack: ExitStack) -> list[Patch]:
    if any(map(_URL.match, names)):
        raise InputError("a patch must be a file; download it first")
    if dumps := [name for name in names if suffix_of(plain_name(name)) in SYNTAXES]:
        raise InputError(f"{dumps[0]} is a dump by its name; reconcile with it first, and then with the patches alone")
    files: list[Path | Stream] = []
    for file in _files(names, stack):
        files += patches_in(file) if isinstance(file, Path) and file.is_dir() else [file]
    return [read_patch(file, base, say) for file in files]


def _files(names: Sequence[str], stack: ExitStack) -> Iterator[Path | Stream]:
    if any(map(_DATABASE.match, names)):
        raise InputError(f"a database is no dump: {TABLES}")
    if names.count("-") > 1:
        raise InputError("standard input can be read only once")
    if absent := [name for name in names if name != "-" and not Path(name).exists()]:
        raise InputError(f"{absent[0]}: No such file or directory")
    return (stack.enter_context(standard_input()) if name == "-" else Path(name) for name in names)


def lacks_base(findings: ComparisonFindings) -> bool:
    examples = (example for found in findings.predicates for example in found.examples.get("missing", ()))
    return any(_UNRESOLVED.search(example.partition('"')[0]) for example in examples)
