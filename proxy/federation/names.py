"""The IRIs by which a SERVICE clause may name each source.

They come from the settings alone, never from a request. An IRI that led the endpoint to other data than our probes
see would make a claim false.
"""

from collections.abc import Iterator
from ipaddress import ip_address
from urllib.parse import urlsplit

from ...config.settings import DEFAULT_SOURCE, Settings
from ...rewriter.model.terms import Iri


def listening_url(host: str, port: int) -> str:
    """Where the proxy is found from its own machine."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def path_of(settings: Settings) -> str:
    return "" if settings.name == DEFAULT_SOURCE else f"/sources/{settings.name}"


def federated(top: Settings) -> list[Settings]:
    """The sources that SERVICE clauses and source selection know of. A proxy without named sources has none."""
    return [top, *top.sources] if top.sources and (top.upstream or top.data) else list(top.sources)


def service_names(top: Settings, caller: Settings, listening: str | None) -> dict[Iri, str]:
    """The source that each IRI names when the caller's endpoint follows it."""
    is_here = not caller.upstream or _is_loopback(caller.upstream)
    names = {Iri.of(url): source.name for source in federated(top) for url in _declared(source)}
    for source in federated(top):
        for url in _implied(source, listening):
            # On another machine, a loopback address leads somewhere else.
            if is_here or not _is_loopback(url):
                names.setdefault(Iri.of(url), source.name)
    return names


def shown_service(source: Settings, base: str) -> Iri:
    """The IRI to give to clients. The endpoint's own URL is the operator's secret unless it is an alias."""
    return Iri.of(next(_declared(source), f"{base}{path_of(source)}/sparql"))


def _declared(source: Settings) -> Iterator[str]:
    if source.public_url:
        yield f"{source.public_url}/sparql"
    yield from source.aliases


def _implied(source: Settings, listening: str | None) -> Iterator[str]:
    if listening:
        for base in (listening, listening.replace("//127.0.0.1:", "//localhost:")):
            yield f"{base}{path_of(source)}/sparql"
    # An endpoint that follows the URL sends none of our credentials, and may be shown less than our probes are.
    if source.upstream and not (
        source.upstream_user or source.upstream_token or "@" in urlsplit(source.upstream).netloc
    ):
        yield source.upstream


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
