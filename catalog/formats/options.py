"""What a reader is told besides the file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from ..decoding import Warn, log_warning


@dataclass(frozen=True)
class FormatOptions:
    # From name without colon to namespace. The file's own declarations come first.
    prefixes: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    # In RDF that describes several data sets, the IRIs of those whose statements to take.
    datasets: Collection[str] = ()
    # The columns of a table, and the keys in JSON, that the user says to pass over.
    ignored_columns: Collection[str] = ()
    # In a workbook with several tables, the name of the one to read.
    sheet: str | None = None
    # How many bytes a compressed file may hold.
    max_size: int | None = None
    # Told of each thing that was assumed or left out.
    warn: Warn = log_warning


DEFAULTS = FormatOptions()
