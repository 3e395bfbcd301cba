"""Proofs that SPARQL answers are complete and sound. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Checker",
    "Difference",
    "Error",
    "Fetched",
    "Gap",
    "Note",
    "Report",
    "Statement",
    "Suggestion",
    "Verdict",
    "check",
    "fetch",
    "mount",
    "read_report",
]

if TYPE_CHECKING:
    from ._checking import Checker, check
    from ._errors import Error
    from ._fetching import Fetched, fetch
    from ._mounting import mount
    from ._reading import read_report
    from ._report import Difference, Gap, Note, Report, Statement, Suggestion, Verdict
else:
    # Every command imports this package, so a name's libraries are loaded when the name is first used.
    _MODULES = {
        "_checking": ("Checker", "check"),
        "_errors": ("Error",),
        "_fetching": ("Fetched", "fetch"),
        "_mounting": ("mount",),
        "_reading": ("read_report",),
        "_report": ("Difference", "Gap", "Note", "Report", "Statement", "Suggestion", "Verdict"),
    }

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
