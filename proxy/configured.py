"""From the settings to the reasoner's terms: a profile as an engine, and the limits as a budget."""

from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache

from ..catalog.decoding import read_text
from ..config.errors import ConfigError
from ..config.profile import GENERIC, Profile, load_profile
from ..config.settings import Settings
from ..reasoner.budget import Budget
from ..reasoner.engines.engine import Engine, LabelService
from ..reasoner.engines.literals import EQUIVALENCES
from ..reasoner.engines.wrong_shapes import GARBLED, SHAPES
from ..rewriter.model.terms import Iri


def profile_of(settings: Settings) -> Profile:
    """The profile to start with. When none is named, the endpoint's first answer may call for another."""
    profile = load_profile(settings.profile or ("oxigraph" if settings.is_embedded else GENERIC), read_text)
    _check_names(profile, "equivalences", profile.equivalences, EQUIVALENCES)
    _check_names(profile, "wrong_shapes", profile.wrong_shapes, SHAPES)
    if settings.is_embedded and GARBLED in profile.wrong_shapes:
        # The embedded endpoint mends a SERVICE clause before it forwards it.
        return replace(profile, wrong_shapes=tuple(shape for shape in profile.wrong_shapes if shape != GARBLED))
    return profile


def _check_names(profile: Profile, key: str, names: Collection[str], known: Collection[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise ConfigError(f"profile {profile.name}: {key} has {unknown[0]!r}, which is none of {', '.join(known)}")


@lru_cache(64)
def engine_of(profile: Profile) -> Engine:
    label_service = None
    if profile.label_service:
        suffixes = {suffix: Iri.of(predicate) for suffix, predicate in profile.label_suffixes.items()}
        label_service = LabelService(Iri.of(profile.label_service), Iri.of(profile.label_parameters), suffixes)
    return Engine(
        prefixes=profile.prefixes,
        named_subqueries=profile.named_subqueries,
        pure_functions=profile.pure_functions,
        hints=profile.hints,
        magic_predicates=profile.magic_predicates,
        special_graphs=profile.special_graphs,
        named_graphs=profile.named_graphs,
        label_service=label_service,
        equivalences=frozenset(profile.equivalences),
        standard_dataset=profile.standard_dataset,
        union_default_graph=profile.union_default_graph,
        wrong_shapes=frozenset(profile.wrong_shapes),
    )


def budget_of(settings: Settings) -> Budget:
    return Budget(settings.reasoning_time, settings.max_steps, settings.max_probes, settings.max_rows)
