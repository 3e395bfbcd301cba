"""Bringing the record up with files that stand still. It runs in a process of its own, to keep a worker's pace."""

import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import pyoxigraph as ox

from ...catalog.archives import Stream, stable
from ...catalog.errors import CatalogError
from ...catalog.patches import Patch, in_name_order, read_patch
from ...catalog.rdf_files import Dump
from ...catalog.store.store import Store, open_store
from ...config.errors import ConfigError
from ..reconcile.findings import ComparisonFindings
from ..reconcile.patching import apply_patches, last_patch
from ..reconcile.run import reconcile
from ..reconcile.sources import RecordSource
from ..remote import RemoteEndpoint
from .listing import Order, is_or_becomes_patch, listed
from .progress import DumpOptions, Followed, runs_to_repeat, source_name


@dataclass
class CatchUp:
    order: Order
    store: Store
    # What is worth a line in the log, with its level.
    said: list[tuple[str, str]]

    def run(self) -> None:
        """Raises `CatalogError`."""
        listing, self._endpoint = self.order.listing, RemoteEndpoint(self.order.endpoint)
        self._followed = followed = Followed.read(self.store)
        names = {source.name for source in self.order.sources}
        if emptied := names.intersection(followed.dumps) - {source.name for source in listing.dumps}:
            raise CatalogError(f"{min(emptied)} had a dump, and now has none")
        if listing.dumps and followed.marks != listing.fingerprint:
            if followed.content != (content := self._content()):
                name = source_name([source.short_name for source in listing.dumps])
                for options in runs_to_repeat(self.store, name):
                    self._reconcile(name, options)
                # The patches that are older than the dump are taken to be in it.
                made = max(mark.modified for mark in listing.dump_files.values())
                followed.patches, followed.editions = {}, {}
                self._note_taken(path for path, mark in listing.patches.items() if mark.modified < made)
            followed.dumps = [source.name for source in listing.dumps]
            followed.marks, followed.content = listing.fingerprint, content
            followed.keep(self.store)
        self._patch()

    def _content(self) -> str:
        whole = hashlib.sha256()
        for path in self.order.listing.dump_files:
            whole.update(os.fsencode(path.name) + _digest(path))
        return whole.hexdigest()

    def _note_taken(self, patches: Iterable[Path]) -> None:
        for path in patches:
            mark, digest = self.order.listing.patches[path], ""
            # If it has been replaced since it was read, the next look must find it new.
            with suppress(CatalogError, OSError):
                found = _digest(path).hex()
                digest = found if path.stat().st_mtime_ns == mark.modified else ""
            self._followed.patches[str(path)], self._followed.editions[str(path)] = mark.size, (mark.modified, digest)

    def _is_taken(self, path: Path) -> bool:
        mark = self.order.listing.patches[path]
        modified, digest = self._followed.editions.get(str(path), (mark.modified, ""))
        is_as_long = self._followed.patches.get(str(path)) == mark.size
        return is_as_long and (modified == mark.modified or digest == _digest(path).hex())

    def _reconcile(self, name: str, options: DumpOptions) -> None:
        dumps = self.order.listing.dumps
        with ExitStack() as stack:
            files = [
                Stream(one.name, stack.enter_context(stable(one.path)), one.name) if one.is_copy else one.path
                for one in dumps
            ]
            dump = _StillDump(files, options.base, options.syntax, options.skipped, self._warn)
            dump.order = self.order
            outcome = reconcile(
                self.store,
                RecordSource(name, dump),
                self._endpoint,
                options.scope,
                ignore_extra=options.ignore_extra,
                keep_record=options.keep_record,
            )
        self._tell(name, outcome.findings)

    def _patch(self) -> None:
        """Those before a bad one are applied."""
        present, followed = self.order.listing.patches, self._followed
        new = [path for path in in_name_order(present) if not self._is_taken(path)]
        patches, fault = [], None
        try:
            for path in new:
                patches.append(read_patch(path, warn=self._warn))
        except CatalogError as error:
            fault = error
        later = listed(self.order.sources).patches if patches else {}
        if changed := [path for path in new[: len(patches)] if later.get(path) != present[path]]:
            raise CatalogError(f"{changed[0]} changed while it was read")
        if patches:
            patches = _chained(patches)
            # A command may have applied some, or a follower that ended before it could note that.
            last, ids = last_patch(self.store), [patch.id for patch in patches]
            if due := patches[ids.index(last) + 1 :] if last and last in ids else patches:
                outcome = apply_patches(self.store, self._endpoint, due)
                self._tell(source_name([Path(patch.name).name for patch in due]), outcome.findings)
            followed.patches = {name: size for name, size in followed.patches.items() if Path(name).exists()}
            followed.editions = {name: one for name, one in followed.editions.items() if name in followed.patches}
            self._note_taken(Path(patch.name) for patch in patches)
            followed.keep(self.store)
        if fault:
            raise fault

    def _warn(self, message: str) -> None:
        self.said.append(("WARNING", message))

    def _tell(self, name: str, findings: ComparisonFindings) -> None:
        missing, extra = findings.total("missing"), findings.total("extra")
        self.said.append(("WARNING" if missing else "INFO", f"Followed {name}: {missing:,} missing, {extra:,} extra"))


class _StillDump(Dump):
    """Its triples end in an error unless they are all there are, so that nothing is stored."""

    order: Order

    def quads(self, *, keeps_labels: bool = True) -> Iterator[ox.Quad]:
        yield from super().quads(keeps_labels=keeps_labels)
        if listed(self.order.sources).dump_files != self.order.listing.dump_files:
            raise CatalogError("the dump changed while it was read")
        for file, cause in self.unread:
            # The patches beside a dump are applied after it.
            if not (Path(file).is_file() and is_or_becomes_patch(Path(file))):
                raise CatalogError(f"{file}: {cause}")
        self.unread.clear()


def _digest(path: Path) -> bytes:
    with stable(path) as file:
        digest: bytes = hashlib.file_digest(file, "sha256").digest()  # type: ignore[call-overload]
    return digest


def _chained(patches: list[Patch]) -> list[Patch]:
    """In the order of their headers, if those make one chain of them."""
    ids, after = {patch.id for patch in patches}, {patch.prev: patch for patch in patches}
    chain = [patch for patch in patches if patch.prev is None or patch.prev not in ids]
    if None in ids or len(chain) != 1:
        return patches
    while len(chain) < len(patches) and (following := after.pop(chain[-1].id, None)):
        chain.append(following)
    return chain if len(chain) == len(patches) else patches


def _main() -> None:
    """An `Order` comes in, and what was said and what went wrong go out. It ends when its input closes."""
    order: Order = pickle.load(sys.stdin.buffer)

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    said: list[tuple[str, str]] = []
    fault = None
    try:
        with open_store(order.store) as store:
            CatchUp(order, store, said).run()
    except (CatalogError, ConfigError, OSError) as error:
        fault = str(error)
    sys.stdout.buffer.write(pickle.dumps((said, fault)))


if __name__ == "__main__":
    _main()
