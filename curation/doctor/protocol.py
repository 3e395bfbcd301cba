"""What happens between us and the engine: methods, charsets, long URLs, row caps and caches."""

import math
import secrets
from urllib.parse import quote

from ...config.profile import Profile
from .asking import TrialResponse, TrialSender, marked
from .findings import Diagnosis, DoctorError, Passage, SendingMethod

# What a server changes if it decodes a form twice, or not at all.
_PUNCTUATION = "a+b %41&c=d;"
_OUTSIDE_ASCII = "Åmål 東京"
# Virtuoso leaves a direct POST hanging.
_DIRECT_SECONDS = 5
_URL_LENGTHS = (4000, 2000, 1000)
_FIRST_SIZES = (1100, 11_000)
# Some caches keep only what is asked for more than once.
_REPEATS = 3


def try_methods(asker: TrialSender, found: Diagnosis) -> None:
    """Also chooses the way in which the other queries go. Raises `DoctorError` if there is none."""
    failures = []
    for way in ("form", "get"):
        found.methods[way], said = _passage(asker, way)
        found.server = found.server or (said.server if said.size is not None else "")
        failures.append(said.failure or "its answer is not that of the query")
    usable = [way for way, passage in found.methods.items() if passage in ("works", "ascii-only")]
    if not usable:
        raise DoctorError(f"no query was answered rightly: {failures[0]}")
    asker.way = usable[0]
    if found.methods["form"] == "changes-queries":
        found.problems.append(
            "A query sent as a form gets the answer of another, and the proxy sends long queries only so. "
            "Check for a gateway that decodes it twice, or a cache that keeps POST requests by their URL alone."
        )


def try_direct_post(asker: TrialSender, found: Diagnosis, known: Profile) -> None:
    is_hopeless = known.server and not known.direct_post
    found.methods["direct"] = None if is_hopeless else _passage(asker, "direct")[0]


def _passage(asker: TrialSender, way: SendingMethod) -> tuple[Passage, TrialResponse]:
    """The length shows a text that is misread on its way in and miswritten back on its way out."""

    def echo(text: str) -> tuple[TrialResponse, bool, bool]:
        plain = _PUNCTUATION + secrets.token_hex(4)
        query = f'SELECT ?plain ?text (STRLEN(?text) AS ?length) {{ VALUES (?plain ?text) {{ ("{plain}" "{text}") }} }}'
        said = asker.send(marked(query), way, _DIRECT_SECONDS if way == "direct" else None)
        return said, said.text("plain") == plain, (said.text("text"), said.text("length")) == (text, str(len(text)))

    first, is_own, _ = echo("a")
    if not is_own:
        return "refused" if first.size is None else "changes-queries", first
    second, is_own, is_whole = echo(_OUTSIDE_ASCII)
    if second.size is not None and not is_own:
        return "changes-queries", first
    return "works" if is_whole else "ascii-only", first


def try_long_urls(asker: TrialSender, found: Diagnosis, known: Profile) -> None:
    """The padding is counted, and comes before the end, so a URL that is cut does not pass."""

    def query(padding: int) -> str:
        return marked(f'SELECT (STRLEN("{"a" * padding}") AS ?length) {{}}')

    if found.methods["get"] not in ("works", "ascii-only"):
        return
    overhead = len(f"{asker.endpoint.url.raw_path_qs}?query={quote(query(0), safe='')}")
    for length in (known.max_url_length, *_URL_LENGTHS):
        padding = max(0, length - overhead)
        if asker.send(query(padding), "get").text("length") == str(padding):
            found.max_url_length = length
            return
    found.max_url_length = 0


def find_row_cap(asker: TrialSender, found: Diagnosis, most: int) -> None:
    """Asks for more and more rows, with no LIMIT, up to a few more than `most`."""
    for size in (*(size for size in _FIRST_SIZES if size < most), most):
        said, expected = _many_rows(asker, size)
        if said.size is None or said.size > expected:
            cause = said.failure or f"it gave {said.size:,}"
            found.could_not_tell.append(f"Whether it gives {expected:,} rows whole: {cause}")
            return
        found.rows_received = max(found.rows_received or 0, said.size)
        if said.size < expected:
            _confirm_cap(asker, found, said.size, said, expected)
            return


def _confirm_cap(asker: TrialSender, found: Diagnosis, size: int, first: TrialResponse, expected: int) -> None:
    """A cap on rows gives as many again when they are wider. One on time or on bytes does not."""
    second, _ = _many_rows(asker, expected, "?a ?b")
    found.row_cap, found.row_cap_is_silent = min(size, second.size or size) or None, not first.admits_a_cut
    if not size or second.size not in (None, size):
        found.problems.append(
            f"Two large results ended well formed after {size:,} and {second.size or 0:,} rows, so it may cut any "
            "result at a time or at a number of bytes. Make it fail instead, or serve with --confirm always."
        )


def _many_rows(asker: TrialSender, more_than: int, columns: str = "?a") -> tuple[TrialResponse, int]:
    """Three short lists multiply to the rows. Also gives how many there should be."""
    side = math.ceil(more_than ** (1 / 3))
    lengths = {"a": side, "b": side, "c": more_than // side**2 + 1}
    lists = (f"VALUES ?{name} {{ {' '.join(map(str, range(length)))} }}" for name, length in lengths.items())
    return asker.ask(f"SELECT {columns} {{ {' '.join(lists)} }}"), math.prod(lengths.values())


def find_cache(asker: TrialSender, found: Diagnosis) -> None:
    """The same query gets the same random number only from a cache."""
    chance = "SELECT (RAND() AS ?chance) {}"
    other = asker.ask(chance).text("chance")
    cached: list[SendingMethod] = []
    for way in ("get", "form"):
        if found.methods[way] not in ("works", "ascii-only"):
            continue
        text = marked(chance)
        replies = [asker.send(text, way) for _ in range(_REPEATS)]
        numbers = [said.text("chance") for said in replies]
        if other is None or None in numbers or other in numbers:
            found.could_not_tell.append("Whether a cache answers for it, since it gives no random numbers.")
            return
        found.allows_caching |= any(said.may_be_stored for said in replies)
        if len(set(numbers)) < len(numbers):
            cached.append(way)
    found.cached_methods = cached
