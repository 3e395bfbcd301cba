"""The one table of settings. It feeds the flags, the `SPARQL_VERDICT_*` variables, the TOML file and the docs."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, get_type_hints

from .errors import ConfigError
from .values import (
    BASE_URL,
    FILE,
    FILES,
    HEADERS,
    ORIGINS,
    PATHS_OR_URLS,
    PREFIXES,
    PROFILE,
    SIZE,
    STORE,
    SWITCH,
    TEXT,
    URL,
    URLS,
    ValueKind,
    choice,
    duration,
    number,
    ratio,
)

VARIABLE_PREFIX = "SPARQL_VERDICT_"
DEFAULT_SOURCE = "default"

# `source` and `proof` settings apply to `check` too.
Topic = Literal["source", "proof", "traffic", "server", "agents"]
# The settings that say how an endpoint is reached. Every command that asks one has them.
REACHING = (
    *("upstream_user", "upstream_password", "upstream_auth", "upstream_token", "upstream_header"),
    *("upstream_ca", "upstream_cert", "upstream_key", "user_agent", "behind_cache"),
)
# Each of these means nothing without the other.
_NEEDS = {
    "statements_from_token": "statements_from",
    "upstream_password": "upstream_user",
    "upstream_key": "upstream_cert",
    "upstream_update": "upstream",
    "certificates": "ontology",
    "rewrite": "ontology",
    "ignore_transitivity": "ontology",
    "ignore_annotations": "ontology",
    "verify_every": "store",
    "follow": "store",
    "max_unchecked": "store",
    "trust_updates": "allow_updates",
    "protect_statements": "token",
}


class About(NamedTuple):
    topic: Topic
    kind: ValueKind
    help: str
    secret: bool = False


@dataclass(frozen=True, kw_only=True, repr=False)
class Settings:
    """It has no `repr`, which would show the secrets."""

    upstream: Annotated[str | None, About("source", URL, "The SPARQL endpoint to stand in front of.", True)] = None
    data: Annotated[
        tuple[Path, ...], About("source", FILES, "RDF files to serve from an embedded Oxigraph instead.")
    ] = ()
    statements: Annotated[
        tuple[Path, ...], About("source", FILES, "Statement files. They are read again when they change.")
    ] = ()
    store: Annotated[
        str | None, About("source", STORE, "A store of statements: an SQLite file or a postgresql:// URL.", True)
    ] = None
    prefix: Annotated[
        tuple[tuple[str, str], ...],
        About("source", PREFIXES, "A prefix for the statements, flags and query files that do not declare it."),
    ] = ()
    statements_from: Annotated[
        str | None, About("source", URL, "Another proxy's /statements, to take statements from as well.", True)
    ] = None
    statements_from_token: Annotated[str | None, About("source", TEXT, "The bearer token to read them.", True)] = None
    statements_refresh: Annotated[float, About("source", duration(), "How often they are fetched again.")] = 60.0
    profile: Annotated[
        str | None,
        About("source", PROFILE, "The endpoint's profile, or a .toml file. By default its Server header decides."),
    ] = None
    upstream_user: Annotated[
        str | None, About("source", TEXT, "A user for Basic or Digest, in place of the client's credentials.")
    ] = None
    upstream_password: Annotated[str | None, About("source", TEXT, "That user's password.", True)] = None
    upstream_auth: Annotated[
        Literal["auto", "basic", "digest"],
        About("source", choice("auto", "basic", "digest"), "How it is sent. `auto` is Basic unless refused."),
    ] = "auto"
    upstream_token: Annotated[
        str | None, About("source", TEXT, "A bearer token, in place of the client's credentials.", True)
    ] = None
    upstream_header: Annotated[
        tuple[tuple[str, str], ...], About("source", HEADERS, "A header for every request, such as an API key.", True)
    ] = ()
    upstream_ca: Annotated[
        Path | None, About("source", FILE, "Authorities to trust for the endpoint's certificate, in PEM.")
    ] = None
    upstream_cert: Annotated[Path | None, About("source", FILE, "A client certificate to show it, in PEM.")] = None
    upstream_key: Annotated[
        Path | None, About("source", FILE, "That certificate's key, if it is not in the same file.")
    ] = None
    behind_cache: Annotated[
        bool, About("source", SWITCH, "A cache may answer for the endpoint without a sign, so always go past it.")
    ] = False
    pass_credentials: Annotated[
        bool, About("source", SWITCH, "Send the client's credentials and cookies on. Off for a named source.")
    ] = True
    public_url: Annotated[
        str | None, About("source", BASE_URL, "The URL at which others reach this proxy, without /sparql.")
    ] = None
    aliases: Annotated[
        tuple[str, ...], About("source", URLS, "Further URLs by which a SERVICE clause may name this endpoint.")
    ] = ()
    user_agent: Annotated[
        str | None, About("source", TEXT, "The User-Agent that the endpoint sees, in place of the client's.")
    ] = None
    timeout: Annotated[
        float, About("source", duration(), "How long the endpoint, or a client in mid-transfer, may stay silent.")
    ] = 60.0
    max_staleness: Annotated[
        float,
        About("source", duration(), "How long a store may stay silent until /readyz fails, or a publisher be late."),
    ] = 10.0
    max_unchecked: Annotated[
        float | None,
        About(
            "source", duration(), "Statements that a check watches prove nothing once none has passed for this long."
        ),
    ] = None

    ontology: Annotated[
        tuple[Path, ...], About("proof", FILES, "OWL or RDFS files. Verdicts are then about the entailed answer.")
    ] = ()
    certificates: Annotated[
        tuple[Path, ...], About("proof", FILES, "Files from `audit` that vouch for the endpoint's own inference.")
    ] = ()
    rewrite: Annotated[
        bool, About("proof", SWITCH, "Send the ontology's rewriting in place of a query. The endpoint must not infer.")
    ] = False
    ignore_transitivity: Annotated[
        bool, About("proof", SWITCH, "Leave out the ontology's transitivity axioms. Reports name them.")
    ] = False
    ignore_annotations: Annotated[
        bool, About("proof", SWITCH, "Leave the ontology's labels and comments out of the entailed answer.")
    ] = False
    row_cap: Annotated[
        int | None, About("proof", number(1), "The most rows that the endpoint returns. That many count as cut.")
    ] = None
    confirm: Annotated[
        Literal["auto", "always", "never"],
        About("proof", choice("auto", "always", "never"), "When a count query confirms that a result is whole."),
    ] = "auto"
    whole_answers: Annotated[
        bool, About("proof", SWITCH, "Fetch the rest of every answer that is cut, as `answer=whole` does.")
    ] = False
    max_pages: Annotated[int, About("proof", number(1), "The most queries that fetch one whole answer.")] = 1000
    max_whole_size: Annotated[int, About("proof", SIZE, "The largest whole answer. It waits in a temporary file.")] = (
        1 << 30
    )
    max_held_size: Annotated[
        int, About("proof", SIZE, "The largest result that is held and checked, before and after decompression.")
    ] = 64 << 20
    reasoning_time: Annotated[
        float, About("proof", duration(), "The longest that a proof may compute, and may keep an answer waiting.")
    ] = 5.0
    max_wait_factor: Annotated[
        float | None,
        About("proof", ratio(), "With headers alone, an answer waits for its proof at most this many times as long."),
    ] = None
    notes_time: Annotated[
        float,
        About("proof", duration(zero=True), "The longest that a report waits for notes, or for labels. 0 is for none."),
    ] = 2.0
    max_steps: Annotated[int, About("proof", number(1), "Steps of reasoning for one request.")] = 5_000_000
    max_probes: Annotated[int, About("proof", number(0), "Probes for one request, besides counts.")] = 200
    max_rows: Annotated[
        int, About("proof", number(1), "Rows in one probe's result, or in an answer that is judged row by row.")
    ] = 200_000
    probe_lifetime: Annotated[
        float, About("proof", duration(zero=True), "How long a probe's result is reused for the same credentials.")
    ] = 0.0

    allow_updates: Annotated[bool, About("traffic", SWITCH, "Pass SPARQL updates on to the endpoint.")] = False
    trust_updates: Annotated[
        bool, About("traffic", SWITCH, "The endpoint is where the truth is edited, so updates change the record too.")
    ] = False
    upstream_update: Annotated[
        str | None, About("traffic", URL, "Where the endpoint takes updates, if not where it takes queries.", True)
    ] = None
    max_request_size: Annotated[int, About("traffic", SIZE, "The largest request body or URL.")] = 4 << 20
    max_concurrency: Annotated[int, About("traffic", number(1), "Requests that a worker serves at once.")] = 64
    max_queue: Annotated[int, About("traffic", number(0), "Requests that may wait in a worker for their turn.")] = 256
    max_probe_concurrency: Annotated[int, About("traffic", number(1), "Probes that a worker has open at once.")] = 16
    max_probe_share: Annotated[
        float, About("traffic", ratio(1), "The largest share of the endpoint's recent time that probes may take.")
    ] = 0.9
    cache_size: Annotated[
        int, About("traffic", number(0), "Queries whose plans and data-agnostic verdicts a worker keeps.")
    ] = 2048
    answer_lifetime: Annotated[
        float, About("traffic", duration(zero=True), "How long a whole answer is reused, unless a change touches it.")
    ] = 0.0
    answer_cache_size: Annotated[
        int, About("traffic", SIZE, "The memory for a worker's reused answers. One may take a sixteenth of it.")
    ] = 64 << 20
    faster_paths: Annotated[
        bool,
        About("traffic", SWITCH, "Use cached plans and shorter proofs. Without them, each query goes the plain way."),
    ] = True
    follow: Annotated[
        tuple[Path | str, ...],
        About("traffic", PATHS_OR_URLS, "A dump, its URL, or a folder of dumps or patches, to keep up with.", True),
    ] = ()
    verify_every: Annotated[
        float | None,
        About("traffic", duration(), "Check the store's statements this often, and suspend those whose data changed."),
    ] = None

    host: Annotated[str, About("server", TEXT, "The address to listen on.")] = "127.0.0.1"
    port: Annotated[int, About("server", number(0, 65535), "The port to listen on; 0 takes a free one.")] = 8080
    workers: Annotated[int, About("server", number(1, 256), "Processes that share the port and the statements.")] = 1
    max_connections: Annotated[
        int, About("server", number(1), "Clients' sockets in a worker. Past it, the longest silent one is closed.")
    ] = 4096
    token: Annotated[
        str | None, About("server", TEXT, "The bearer token that changes to the statements need.", True)
    ] = None
    protect_statements: Annotated[
        bool, About("server", SWITCH, "Reading statements and differences, in reports too, needs the token.")
    ] = False
    cors_origins: Annotated[
        tuple[str, ...], About("server", ORIGINS, "Web origins that may read responses: a list, * or none.")
    ] = ("*",)
    drain_time: Annotated[
        float, About("server", duration(), "How long requests in progress may take to finish after SIGTERM.")
    ] = 25.0
    access_log: Annotated[
        bool, About("server", SWITCH, "Write a line of JSON to standard output for each request.")
    ] = True
    log_level: Annotated[
        str,
        About("server", choice("debug", "info", "warning", "error"), "The least level of messages on standard error."),
    ] = "info"

    mcp_token: Annotated[
        str | None, About("agents", TEXT, "The bearer token that every request to `mcp --http` needs.", True)
    ] = None

    # These two come from the file's [sources.NAME] tables.
    name: str = DEFAULT_SOURCE
    sources: tuple["Settings", ...] = ()

    @property
    def is_embedded(self) -> bool:
        """With only named sources, /sparql is an endpoint without data that federates them."""
        is_empty = not (self.upstream or self.statements or self.store or self.statements_from)
        return bool(self.data or (self.sources and is_empty))

    def __post_init__(self) -> None:
        if self.upstream and self.data:
            raise ConfigError("upstream and data are both set; there is one endpoint, so give one of them")
        if self.upstream_user and self.upstream_token:
            raise ConfigError("upstream_user and upstream_token are both set; give one of them")
        for name, needed in _NEEDS.items():
            if getattr(self, name) and not getattr(self, needed):
                raise ConfigError(f"{name} is set without {needed}")
        if self.certificates and self.rewrite:
            raise ConfigError("certificates are for an endpoint that infers, and rewrite for one that does not")


class Setting(NamedTuple):
    name: str
    default: object
    about: About

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def variable(self) -> str:
        return VARIABLE_PREFIX + self.name.upper()

    @property
    def shown_default(self) -> str:
        """The default as one would write it; empty if there is none."""
        if self.about.kind is SIZE and isinstance(self.default, int):
            return f"{self.default >> 20}MiB"
        match self.default:
            case None:
                return ""
            case tuple(items):
                return ",".join(items)
            case float(amount):
                return f"{amount:g}{'s' * (self.about.kind.metavar == 'TIME')}"
        return str(self.default).lower()

    def read(self, value: object, origin: str, folder: Path) -> object:
        kind = self.about.kind
        if kind.separator is None:
            return self._read_one(value, origin, folder)
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(self._read_one(item, origin, folder) for item in items)

    def _read_one(self, value: object, origin: str, folder: Path) -> object:
        try:
            return self.about.kind.read(value, folder)
        except ValueError as expected:
            given = "" if self.about.secret else f", not {value!r}"
            raise ConfigError(f"{origin} must be {expected}{given}") from None


_HINTS = get_type_hints(Settings, include_extras=True)
SETTINGS = {
    field.name: Setting(field.name, field.default, _HINTS[field.name].__metadata__[0])
    for field in fields(Settings)
    if hasattr(_HINTS[field.name], "__metadata__")
}
