"""The life cycle of a statement: its states, the events that move it, and the one function that applies them.

A statement's *measure* is the number and the digest of the triples that it covered when somebody vouched for them.

- Only `accept` and `followed` replace a measure, and the rule that made the statement when it has confirmed it anew.
- Only `restore` and `accept` lift a suspension that a person made.
- Only `edit` drops a detail.

Expiry is no state: it ends a statement in any of them, by the clock.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

from .entry import NO_DETAILS, Details

# `active` and `stale` are in force. A check has taken a `suspended` one out of force, and a person a `held` one.
Stage: TypeAlias = Literal["active", "stale", "suspended", "held", "held-stale"]
Happening: TypeAlias = Literal[
    "changed", "lost", "matched", "recorded", "followed", "suspend", "restore", "accept", "edit", "again", "renewed"
]
# What people may say of a statement. The other details are kept by the events.
DESCRIPTIVE = ("author", "time", "source", "note", "expires")

STAGES: tuple[Stage, ...] = ("active", "stale", "suspended", "held", "held-stale")
# The stage after each event. `None` means that the event changes nothing there, not even a detail.
_NEXT: Mapping[Happening, tuple[Stage | None, ...]] = {
    #            active       stale        suspended    held          held-stale
    # A check found other triples. It only marks the statement, or it suspends it too.
    "changed":  ("stale",     None,        None,        "held-stale", None),
    "lost":     ("suspended", "suspended", None,        "held-stale", None),
    # A check found the triples as measured, or measured them for the first time.
    "matched":  (None,        "active",    "active",    None,         "held"),
    "recorded": ("active",    "active",    "suspended", "held",       "held"),
    # A trusted update moved the measure by its own triples. What was lost before it stays lost.
    "followed": STAGES,
    # A person acts.
    "suspend":  ("held",      "held-stale", "held-stale", None,       None),
    "restore":  (None,        None,        None,        "active",     "suspended"),
    "accept":   ("active",    "active",    "active",    "active",     "active"),
    "edit":     STAGES,
    # It is added again, by a person or by its own rule.
    "again":    STAGES,
    "renewed":  ("active",    "active",    "active",    "held",       "held"),
}  # fmt: skip
# The events that the history keeps, with its word for each.
HISTORY: Mapping[Happening, str] = {
    "suspend": "suspended",
    "restore": "restored",
    "accept": "accepted",
    "edit": "replaced",
    "again": "replaced",
    "renewed": "replaced",
}


class Transition(NamedTuple):
    """`given` has what the event brings: a measure, or details.

    A check names the details that it has `seen`, and its finding is dropped if they have moved on since.
    """

    statement_id: str
    event: Happening
    given: Details = NO_DETAILS
    seen: Details | None = None
    # The details that an `edit` takes away.
    dropped: frozenset[str] = frozenset()


def stage_of(details: Details) -> Stage:
    """A check suspends only what it has marked stale against a measure. Any other suspension is a person's."""
    if details.suspended is None:
        return "active" if details.stale is None else "stale"
    if details.stale is None:
        return "held"
    is_measured = details.digest is not None or details.triples is not None
    return "suspended" if is_measured and details.stale <= details.suspended else "held-stale"


def after(old: Details, transition: Transition, at: int) -> Details:
    """The details once the event has happened, at this moment."""
    _, event, given, seen, dropped = transition
    stage = _NEXT[event][STAGES.index(stage_of(old))]
    if stage is None or (seen is not None and _has_moved_on(old, seen, event)):
        return old
    new = old
    match event:
        case "recorded" | "followed" | "accept":
            new = old._replace(triples=given.triples, digest=given.digest)
        case "edit":
            new = given.over(Details.of({name: value for name, value in old._asdict().items() if name not in dropped}))
        case "renewed":
            new = given._replace(suspended=old.suspended)
        case "again":
            new = _merged(old, given)
            marked = _marked(new, stage, at)
            for warning in _warnings(old, given):
                marked = after(marked, transition._replace(event=warning), at)
            return marked
    return _marked(new, stage, at)


def _has_moved_on(old: Details, seen: Details, event: Happening) -> bool:
    """A good finding is also void once another check has made a bad one."""
    is_bad = event in ("changed", "lost")
    return (old.triples, old.digest) != (seen.triples, seen.digest) or (not is_bad and old.stale != seen.stale)


def _merged(old: Details, copy: Details) -> Details:
    """A number without a digest is a measure too, and takes on only a digest of so many triples.

    What a rule has made without a digest follows the data in a way of its own, and takes on none.
    """
    differs = copy.digest is not None and old.triples not in (None, copy.triples)
    keeps = old.digest is not None or old.rule is not None or differs
    new = copy.over(old)._replace(stale=old.stale or copy.stale, suspended=old.suspended or copy.suspended)
    return new._replace(triples=old.triples, digest=old.digest) if keeps else new


def _warnings(old: Details, copy: Details) -> list[Happening]:
    """What a copy has against the statement. It can take that out of force, and never put it in."""
    said: Mapping[Stage, list[Happening]] = {
        "active": [],
        "stale": ["changed"],
        "suspended": ["lost"],
        "held": ["suspend"],
        "held-stale": ["changed", "suspend"],
    }
    events = said[stage_of(copy)]
    if old.triples is None or copy.triples is None:
        return events
    if copy.digest is not None:
        is_declared = (old.digest, old.rule) == (None, None)
        if (is_declared and copy.triples != old.triples) or (old.digest is not None and copy.triples < old.triples):
            events.append("lost")
    elif old.digest is not None and copy.triples > old.triples:
        # Somebody says that there are more triples than were measured, which no check can settle.
        events.append("suspend")
    return events


def _marked(details: Details, stage: Stage, at: int) -> Details:
    """With the two times from which `stage_of` reads this stage. A mark that is there keeps its time if it can."""
    if stage_of(details) == stage:
        return details
    stale, suspended = (at if time is None else time for time in (details.stale, details.suspended))
    marks: Mapping[Stage, tuple[int | None, int | None]] = {
        "active": (None, None),
        "stale": (stale, None),
        "suspended": (stale, max(stale, suspended)),
        "held": (None, suspended),
        "held-stale": (max(stale, suspended + 1), suspended),
    }
    return details._replace(stale=marks[stage][0], suspended=marks[stage][1])
