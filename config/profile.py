"""Endpoint profiles: what an engine does beyond SPARQL, or against it. Each is a TOML file that may extend another."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from .errors import ConfigError
from .loading import ConfigFile, read_toml, suggestion
from .settings import Settings

GENERIC = "generic"
SIGNATURE = 'CONCAT(STR(1/3), " ", STR(1e0 + 0.5e0))'
_FOLDER = Path(__file__).with_name("profiles")
_DISTRUST = ("magic_predicates", "special_graphs", "wrong_shapes", "cutting_parameters")
# They would put too many everyday queries in doubt, so they wait until the endpoint is seen to be such an engine.
_NOT_ASSUMED = ("copies-in-default-graph", "distinct-over-values", "unquoted-tsv")
_TIME_LIMIT = re.compile(r"([\w.-]+=\{(milli)?seconds\}\w*)?")


@dataclass(frozen=True, eq=False)
class Profile:
    """A list adds to that of the profile that is extended, and a table overrides key by key."""

    name: str
    # The start of the Server header by which the engine is recognised.
    server: str = ""
    # What the engine gives for SIGNATURE. Each of those that were tried spells these numbers in its own way.
    signature: str = ""

    prefixes: Mapping[str, str] = field(default_factory=dict)
    named_subqueries: bool = False
    pure_functions: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    magic_predicates: tuple[str, ...] = ()
    # Names that the engine reads as something else than one graph of the dataset.
    special_graphs: tuple[str, ...] = ()
    named_graphs: bool = True
    label_service: str = ""
    label_parameters: str = ""
    label_suffixes: Mapping[str, str] = field(default_factory=dict)
    equivalences: tuple[str, ...] = ()
    standard_dataset: bool = False
    union_default_graph: bool = False
    # A file's `right_shapes` are taken out of those that it inherits.
    wrong_shapes: tuple[str, ...] = ()

    takes_post: bool = True
    direct_post: bool = False
    # Without it, the parameters of the endpoint's own URL go into the form.
    form_with_url_parameters: bool = True
    max_url_length: int = 0
    format_parameters: tuple[str, ...] = ()
    # A name, or `name=value` for a parameter that is harmless with that value only.
    harmless_parameters: tuple[str, ...] = ()
    cutting_parameters: tuple[str, ...] = ()
    # `name={seconds}` or `name={milliseconds}`, and perhaps a unit. The engine must not hide that the time ran out.
    time_limit: str = ""

    # They stand in for the settings of these names. 0 is no cap.
    row_cap: int = 0
    behind_cache: bool = False

    # The rules of a public endpoint. 0 sets no limit.
    max_parallel: int = 0
    wants_contact: bool = False
    notices: tuple[str, ...] = ()

    # For the console.
    search_query: str = ""
    label_query: str = ""
    class_property: str = ""

    def added_to(self, settings: Settings) -> Settings:
        """The settings with the profile's row cap, unless they have their own, and with its cache."""
        if not (self.row_cap or self.behind_cache):
            return settings
        row_cap = settings.row_cap or self.row_cap or None
        return replace(settings, row_cap=row_cap, behind_cache=settings.behind_cache or self.behind_cache)

    def time_limit_parameter(self, seconds: float) -> tuple[str, str] | None:
        """The name and value that give the engine this long for a query. It is rounded up, since 0 means no limit."""
        if not self.time_limit:
            return None
        name, _, value = self.time_limit.partition("=")
        whole = {"seconds": max(1, math.ceil(seconds)), "milliseconds": max(1, math.ceil(seconds * 1000))}
        return name, value.format_map(whole)


_BLANK = Profile("")
_KEYS = [key.name for key in fields(Profile) if key.name != "name"]


def profile_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def load_profile(name: str, read_text: Callable[[Path], str]) -> Profile:
    """A built-in profile, or the operator's when the name ends in `.toml`. `read_text` reads the operator's files."""
    return _load(name, Path(), read_text, ())


@cache
def built_in(name: str) -> Profile:
    if name not in profile_names():
        raise ConfigError(f"there is no profile {name!r}; use a .toml file or one of {', '.join(profile_names())}")
    if name != GENERIC:
        return _written(name)
    # Any engine may be behind the URL. One that names itself in its replies brings its wrong shapes then.
    others = [_written(other) for other in profile_names()]
    generic = distrusting(_written(GENERIC), *(replace(it, wrong_shapes=()) if it.server else it for it in others))
    return replace(generic, wrong_shapes=tuple(shape for shape in generic.wrong_shapes if shape not in _NOT_ASSUMED))


def distrusting(profile: Profile, *others: Profile) -> Profile:
    """The profile with all that the others distrust, and none of what they trust."""
    lists: dict[str, Any] = {
        key: tuple(dict.fromkeys(entry for each in (profile, *others) for entry in getattr(each, key)))
        for key in _DISTRUST
    }
    return replace(profile, **lists)


def recognise(server: str) -> Profile | None:
    """The built-in profile of the engine that sends this Server header."""
    profiles = map(built_in, profile_names())
    return next((found for found in profiles if found.server and server.lower().startswith(found.server)), None)


def resembled(signature: str) -> Profile | None:
    """The built-in profile of the engine that gives this for `SIGNATURE`.

    An engine that we do not know may give the same. So this is a reason for that profile's distrust, and for no trust.
    """
    return next((found for found in map(built_in, profile_names()) if signature and found.signature == signature), None)


@cache
def _written(name: str) -> Profile:
    """A built-in profile as its files have it."""
    path = _FOLDER / f"{name}.toml"
    return _read(ConfigFile(path, path.read_text(encoding="utf-8")), _written)


def _load(name: str, folder: Path, read_text: Callable[[Path], str], seen: tuple[Path, ...]) -> Profile:
    if not name.lower().endswith(".toml"):
        return built_in(name.lower())
    path = folder / name
    if path.resolve() in seen:
        raise ConfigError(f"{path}: the profile extends itself")
    file = ConfigFile(path, read_text(path))
    return _read(file, lambda base: _load(base, path.parent, read_text, (*seen, path.resolve())))


def _read(file: ConfigFile, find: Callable[[str], Profile]) -> Profile:
    table = read_toml(file)
    extends = table.pop("extends", GENERIC)
    if not isinstance(extends, str):
        raise ConfigError(f"{file.path}: extends must be the name of a profile or of a .toml file")
    base = _BLANK if file.path == _FOLDER / f"{GENERIC}.toml" else find(extends)
    values: dict[str, Any] = {key: getattr(base, key) for key in _KEYS}
    values["right_shapes"] = ()
    for key, value in table.items():
        if key not in values:
            raise ConfigError(f"{file.path}: a profile has no key {key!r}{suggestion(key, list(values))}")
        values[key] = _extended(values[key], value, f"{file.path}: {key}")
    right = values.pop("right_shapes")
    if both := [shape for shape in right if shape in table.get("wrong_shapes", ())]:
        raise ConfigError(f"{file.path}: {both[0]!r} is in both wrong_shapes and right_shapes")
    values["wrong_shapes"] = tuple(shape for shape in values["wrong_shapes"] if shape not in right)
    if not _TIME_LIMIT.fullmatch(values["time_limit"]):
        raise ConfigError(f"{file.path}: time_limit must be like timeout={{seconds}} or timeout={{milliseconds}}ms")
    return Profile(file.path.stem, **values)


def _extended(old: object, new: object, origin: str) -> object:
    if isinstance(old, tuple):
        if isinstance(new, list) and all(isinstance(item, str) for item in new):
            return tuple(dict.fromkeys([*old, *new]))
        raise ConfigError(f"{origin} must be a list of strings")
    if isinstance(old, dict):
        if isinstance(new, dict) and all(isinstance(item, str) for item in new.values()):
            return old | new
        raise ConfigError(f"{origin} must be a table of strings")
    if type(new) is not type(old):
        expected = {bool: "true or false", int: "a whole number", str: "a string"}[type(old)]
        raise ConfigError(f"{origin} must be {expected}")
    if isinstance(new, int) and new < 0:
        raise ConfigError(f"{origin} must not be negative")
    return new
