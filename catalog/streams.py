"""A program's output and standard input, as streams that can be read more than once."""

import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .archives import Stream
from .errors import CatalogError, shorten


@contextmanager
def standard_input() -> Iterator[Stream]:
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(sys.stdin.buffer, copy)
        yield Stream("standard input", copy)


@contextmanager
def command_output(command: str) -> Iterator[Stream]:
    """All of it, once the program has succeeded. Only the program is named, since an argument may be a secret."""
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise CatalogError(f"the command cannot be split into words: {str(error).lower()}") from None
    if not words:
        raise CatalogError("the command is empty")
    program = Path(words[0]).name
    with tempfile.TemporaryFile() as copy:
        try:
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        except OSError as error:
            raise CatalogError(f"the program {shorten(words[0])} cannot be run: {error.strerror}") from None
        with process:
            assert process.stdout
            try:
                shutil.copyfileobj(process.stdout, copy)
            except BaseException:
                process.kill()
                raise
        if status := process.returncode:
            how = f"ended with status {status}" if status > 0 else f"was ended by signal {-status}"
            advice = ". It is run without a shell; for one, write sh -c '...'" * bool({"|", ">", "<", "&&"} & {*words})
            raise CatalogError(f"{program} {how}, so its output is not taken for the source{advice}")
        yield Stream(f"{program}'s output", copy)
