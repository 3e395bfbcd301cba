"""Dumps as they are published: packed, in archives, in folders, and under vague names."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from importlib import import_module

import pyoxigraph as ox
import pytest
from sparql_verdict.catalog import compression
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.rdf_files import Dump, load_store

A, B = (f'<http://e/s> <http://e/p> "{value}" .\n'.encode() for value in "ab")
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
PARTS = {"data/a.nt": A, "data/b.ttl.gz": gzip.compress(B), "README.md": b"# Data", "data/._a.nt": b"\0\5"}


def zipped(parts):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(parts):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name, content in parts.items():
            (entry := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def zstd(content):
    return import_module(compression._ZSTD).compress(content)


def values(path):
    warnings = []
    dump = Dump([path], warn=warnings.append)
    streamed = sorted(quad.object.value for quad in dump.quads())
    assert not dump.unread
    assert sorted(quad.object.value for quad in load_store([path], lambda _: None)) == streamed
    return streamed, warnings


def folder(tmp_path, parts):
    for name, content in parts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    return tmp_path


def garbled(packed):
    return packed[:20] + bytes([packed[20] ^ 255]) + packed[21:]


def xml(value):
    start = f'<rdf:RDF xmlns:rdf="{RDF}" xmlns="http://e/"><rdf:Description rdf:about="http://e/s">'
    return f"{start}<p>{value}</p></rdf:Description></rdf:RDF>".encode()


FILES = {
    "padded.nt.xz": lzma.compress(A) + bytes(4) + lzma.compress(B) + bytes(1 << 17),
    "padded.nt.bz2": bz2.compress(A) + bytes(1 << 17) + bz2.compress(B),
    "padded.nt.gz": gzip.compress(A) + bytes(8) + gzip.compress(B),
    "a.ttl.bzip2": bz2.compress(A + B),
    "latest.gz": gzip.compress(b"# A dump\n" + A + B.replace(b" .", b" <http://e/g> .")),
    "download": b"PREFIX : <http://e/> :s :p 'a', 'b' .",
    "export.txt": A.replace(b" .", b" ,") + b"'b' .",
    "names": b"<urn:s> <urn:p> 'a', 'b' .",
    "export.php": xml("a</p><p>b"),
    "export.bin": b'{"@id": "http://e/s", "http://e/p": ["a", "b"]}',
    "nested.zip": zipped({"a.tgz": gzip.compress(tarred({"a.nt": A})), "b.zip": zipped({"b.nt": B})}),
    "a.tbz2": bz2.compress(tarred({"a.nt": A, "b.nt": B})),
    "a.zip.xz": lzma.compress(zipped({"a.nt": A, "b.nt": B})),
    "a.nt.bz2": bz2.compress(A) + bz2.compress(B),
    "A.NQ.XZ": lzma.compress(A + B),
    "a.nquads.zst": zstd(A) + zstd(B),
    "packed-in-transit.ttl": gzip.compress(A + B),
    "turtle.owl": b"@prefix : <http://e/> . :s :p 'a', 'b' .",
}


@pytest.mark.parametrize("name", FILES)
def test_a_file(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert values(tmp_path / name) == (["a", "b"], [])


ARCHIVES = {"a.zip": zipped(PARTS), "a.tar": tarred(PARTS), "a.tgz": gzip.compress(tarred(PARTS))}


@pytest.mark.parametrize("name", [*ARCHIVES, "folder"])
def test_an_archive_or_a_folder_names_what_it_passes_over(tmp_path, name):
    for part, content in ({name: ARCHIVES[name]} if name in ARCHIVES else PARTS).items():
        path = tmp_path / ("folder" if name == "folder" else "") / part
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    found, [warning] = values(tmp_path / name)
    assert found == ["a", "b"] and "README.md'" in warning


def test_an_empty_part_is_pointed_out(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({"a.nt": A, "b.nt": b""}))
    found, [warning] = values(tmp_path / "a.zip")
    assert found == ["a"] and "b.nt has no triples" in warning


DAMAGED = {
    "later-stream.nt.bz2": (bz2.compress(A) + garbled(bz2.compress(B)), "bz2: Invalid data"),
    "later-stream.nt.xz": (lzma.compress(A) + garbled(lzma.compress(B)), "xz: Corrupt"),
    "later-start.nt.xz": (lzma.compress(A) + b"?" + lzma.compress(B)[1:], "later-start.nt.xz: "),
    "later-start.nt.gz": (gzip.compress(A) + b"?" + gzip.compress(B)[1:], "Not a gzipped"),
    "later-start.nt.zst": (zstd(A) + b"?" + zstd(B)[1:], "later-start.nt.zst: "),
    "later-cut.nt.bz2": (bz2.compress(A) + b"B", "ended before"),
    "empty.nt.gz": (b"", "is empty"),
    "joined.tar": (tarred({"a.nt": A}) + tarred({"b.nt": B}), "more after the end"),
    "gap.zip": (zipped({"a.nt.001": A, "a.nt.003": B}), r"a\.nt\.003: the part before it"),
    "no-start.zip": (zipped({"a.nt.002": A}), r"a\.nt\.002: the part before it"),
    "bad-graph.zip": (zipped({"a.nt": A, "a.nt.graph": b"my graph"}), "expected the IRI of a graph"),
    "table.csv": (b"a,b", "--command; see Tables in docs/sources.md"),
    "unknown": (b"\0\1\2", "give --format"),
    "cut.nt.gz": (gzip.compress(A + B)[:-9], "ended before"),
    "cut.nt.zst": (zstd(A + B)[:-3], "ended before"),
    "garbled.nt.zst": (zstd(A + B)[:4] + b"\xff" * 30, "garbled.nt.zst: "),
    "cut.zip": (zipped(PARTS)[:-30], "not a zip file"),
    "cut-between-files.tar": (tarred(PARTS)[:1024], "cut short"),
    "cut.tgz": (gzip.compress(tarred(PARTS))[:-4], "ended before"),
    "no-rdf.zip": (zipped({"a.csv": b"a,b"}), "holds no file"),
    "bad-member.zip": (zipped({"a.nt": A + b"<a>"}), r"bad-member\.zip/a\.nt:2:"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_damage_is_never_taken_for_the_end(tmp_path, name):
    content, message = DAMAGED[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(CatalogError, match=message):
        values(tmp_path / name)


PACKED = gzip.compress(A + B)
NUMBERED = {
    "cut-anywhere": {"d.nt.001": (A + B)[:9], "d.nt.002": (A + B)[9:]},
    "cut-after-packing": {"d.nt.gz.aa": PACKED[:20], "d.nt.gz.ab": PACKED[20:]},
    "packed-after-cutting": {"d.ttl.0.gz": gzip.compress(b"PREFIX : <http://e/> " + A), "d.ttl.1": b":s :p 'b' ."},
    "past-nine": {f"d.nt.{number}": (A + B)[number * 7 - 7 : number * 7] for number in range(1, 12)},
    "whole-documents": {"d.rdf.1": xml("a"), "d.rdf.2": xml("b")},
    "of-a-cluster": {"part-00000": A, "part-00001": B},
}


@pytest.mark.parametrize("name", NUMBERED)
def test_numbered_parts(tmp_path, name):
    assert values(folder(tmp_path, NUMBERED[name])) == (["a", "b"], [])


def test_a_part_that_was_not_named_is_unread(tmp_path):
    folder(tmp_path, {"d.nt.1": A, "d.nt.2": B})
    for names, unread in ((["d.nt.1"], [str(tmp_path / "d.nt.2")]), (["d.nt.2", "d.nt.1"], [])):
        dump = Dump([tmp_path / name for name in names])
        assert len(list(dump.quads())) == len(names) and [file for file, _ in dump.unread] == unread


NO_DATA = {
    "catalog-v001.xml": b'<?xml version="1.0"?><catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog"/>',
    "pom.xml": b"<!-- Builds it. --><project>\n</project>",
    "README.txt": b"An example:\n" + B,
    "SHA256SUMS": b"0a1b  a.nt\n",
    "a.nt.md5": b"0a1b",
    "a.nt.bak": B,
    "all.rq": b"PREFIX : <http://e/> ASK {}",
    "_SUCCESS": b"",
}
MAYBE_DATA = {
    "b.7z": b"7z\xbc\xaf\x27\x1c\0\4",
    "b.nt.br": b"\x1b\x03\0",
    "b.hdt": b"$HDT\1",
    "b.nt.part": B,
    "b.csv": b"a,b",
    "b.rdfp": b"A " + B,
    "b.xml": b'<TriX xmlns="http://www.w3.org/2004/03/trix/trix-1/"></TriX>',
    "denied.xml": b"<Error><Code>AccessDenied</Code></Error>",
    "middle": B[5:] + B,
    "middle.txt": b"e:s e:p e:o .",
    "middle-relative": b"<s> <p> <o> .",
    "deep.zip": zipped({"a.zip": zipped({"a.zip": zipped({"a.zip": zipped({"a.zip": zipped({"b.nt": B})})})})}),
}


@pytest.mark.parametrize("pack", [None, zipped, tarred])
def test_only_what_is_plainly_no_data_is_passed_over(tmp_path, pack):
    parts = {"a.nt": A} | NO_DATA | MAYBE_DATA
    folder(tmp_path, {"all": pack(parts)} if pack else {f"all/{name}": content for name, content in parts.items()})

    def left_out(*skipped):
        dump = Dump([tmp_path / "all"], skipped=skipped, warn=lambda _: None)
        assert len(list(dump.quads())) == 1
        return [{file.split("/all/")[1].split("/")[0] for file, _ in some} for some in (dump.passed_over, dump.unread)]

    assert left_out() == [set(NO_DATA), set(MAYBE_DATA)]
    assert left_out("b.*", "de*", "middle*") == [{*NO_DATA, *MAYBE_DATA}, set()]


def test_an_empty_folder_beside_a_file_is_unread(tmp_path):
    folder(tmp_path, {"a.nt": A, "more/README.md": b""})
    dump = Dump([tmp_path / "a.nt", tmp_path / "more"])
    assert len(list(dump.quads())) == 1 and [file for file, _ in dump.unread] == [str(tmp_path / "more")]


def test_a_link_out_of_an_archive_is_unread(tmp_path):
    with tarfile.open(folder(tmp_path, {"a.nt": A}) / "all.tar", "w") as archive:
        archive.add(tmp_path / "a.nt", "a.nt")
        (tmp_path / "b.nt").symlink_to("elsewhere.nt")
        archive.add(tmp_path / "b.nt", "b.nt")
    dump = Dump([tmp_path / "all.tar"])
    assert len(list(dump.quads())) == 1 and "link" in dump.unread[0].cause


@pytest.mark.parametrize("way", ["folder", "named", "archive"])
def test_virtuoso_s_graph_files_name_the_graphs(tmp_path, way):
    parts = {"a.ttl.gz": gzip.compress(A), "a.ttl.graph": b"\xef\xbb\xbfhttp://e/1\r\n", "global.graph": b"http://e/2"}
    parts["b.nq"] = B + b'<http://e/s> <http://e/p> "c" <http://e/3> .'
    folder(tmp_path, {"all.tar": tarred(parts)} if way == "archive" else parts)
    paths = [tmp_path / "a.ttl.gz", tmp_path / "b.nq"] if way == "named" else [tmp_path]
    assert [quad.object.value + quad.graph_name.value[-1] for quad in Dump(paths).quads()] == ["a1", "b2", "c3"]


def test_a_format_that_is_given_counts_for_more_than_the_name(tmp_path):
    [quad] = Dump([folder(tmp_path, {"a.json": A}) / "a.json"], format=ox.RdfFormat.N_TRIPLES).quads()
    assert quad.object.value == "a"


def test_the_first_file_keeps_its_labels_and_no_other_shares_them(tmp_path):
    first, second = Dump([folder(tmp_path, dict.fromkeys(["a.nt", "b.nt"], b"_:n <a:p> <a:o> ."))]).quads()
    assert first.subject.value == "n" != second.subject.value


def test_a_file_that_grows_while_it_is_read_is_an_error(tmp_path):
    quads = Dump([folder(tmp_path, {"a.nt": A})]).quads()
    next(quads)
    (tmp_path / "a.nt").write_bytes(A + B)
    with pytest.raises(CatalogError, match="written to while it was read"):
        list(quads)
