"""RDF Patch and SPARQL Update as changes to the source."""

import gzip
import io

import pytest
import rdflib
from sparql_verdict.catalog.archives import Stream
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.patches import read_patch

PATCH = """H id <uuid:2> .
H prev <uuid:1> .
TX .
PA "e" "e:" .
PA e <e:> <e:g> .
D <e:s> <e:p> "old. #1"@en .
A <e:s> <e:p> "new" <e:g> .
PD "e" .
TC .
TX .
A <e:s> <e:p> "aborted" .
TA .
TX .
A _:b.1 <e:p> <_:b.1>.
A <e:s> <e:p> 1.5 <urn:x-arq:DefaultGraphNode> .
A <e:s> <e:p> << <e:s> <e:p> true >> .
TC .
"""
XSD = "http://www.w3.org/2001/XMLSchema#"
CHANGES = [
    (False, '<e:s> <e:p> "old. #1"@en'),
    (True, '<e:s> <e:p> "new" <e:g>'),
    (True, "_:b.1 <e:p> _:b.1"),
    (True, f'<e:s> <e:p> "1.5"^^<{XSD}decimal>'),
    (True, f'<e:s> <e:p> <<( <e:s> <e:p> "true"^^<{XSD}boolean> )>>'),
]


def read(content, name="p.rdfp", **options):
    patch = read_patch(Stream(name, io.BytesIO(content.encode() if isinstance(content, str) else content)), **options)
    return patch._replace(changes=[(adds, str(quad)) for adds, quad in patch.changes])


SAVED = {
    "clean.rdfp": PATCH,
    "marked.rdfp": "\ufeff" + PATCH.replace("\n", "\r\n"),
    "spaced.rdfp": "\n# Today's\n" + PATCH.replace("\n", " \n\n\t").strip(),
    "wide.rdfp": PATCH.encode("utf-16"),
    "packed.rdfp.gz": gzip.compress(PATCH.encode()),
    "unnamed": PATCH.replace("\n", "\r"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_patch_as_people_save_it(name):
    assert read(SAVED[name], name) == (name, "uuid:2", "uuid:1", CHANGES)


def test_a_patch_that_is_cut_anywhere_within_its_transaction_is_an_error():
    for length in range(PATCH.index("TC .") + 3):
        with pytest.raises(CatalogError, match=r"p\.rdfp:\d+:\d+: "):
            read(PATCH[:length])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_what_rdflib_writes():
    dataset, target = rdflib.Dataset(), rdflib.Dataset()
    for whole, value in ((dataset, "e:a"), (target, "e:b")):
        whole.add(tuple(map(rdflib.URIRef, ("e:s", "e:p", value))))
    patch = read(dataset.serialize(format="patch", target=target, header_id="uuid:2", header_prev="uuid:1"))
    assert patch[1:] == ("uuid:2", "uuid:1", [(True, "<e:s> <e:p> <e:b>"), (False, "<e:s> <e:p> <e:a>")])


def test_a_label_that_turtle_forbids_is_the_same_node_in_each_patch():
    assert read("A <_:-1:a> <e:p> 1 .") == read("A <_:-1:a> <e:p> 1 .") != read("A <_:-1:b> <e:p> 1 .")


def test_an_update_has_its_changes_in_order_and_new_blank_nodes():
    text = "\ufeffPREFIX e: <e:>\r\nDELETE DATA { GRAPH e:g { e:s e:p 'a' } } ;\r\nINSERT DATA { _:b e:p <o> } ;"
    removed, (adds, added) = read(text, "p.ru", base="http://e/").changes
    assert removed == (False, '<e:s> <e:p> "a" <e:g>')
    assert adds and added.endswith(" <e:p> <http://e/o>") and not added.startswith("_:b ")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.rdfp", 'PA "e" "e:" .\nA e:s <e:p> 1 .', "2:3: expected a whole IRI"),
        ("p.rdfp", "A <s> <e:p> 1 .", "1:3: expected a whole IRI"),
        ("p.rdfp", "A <e:s> <e:p> 1\nA <e:s> <e:p> 2 .", "2:1: expected the full stop"),
        ("p.rdfp", '\n\nA "s" <e:p> 1 .', "3:"),
        ("p.rdfp", "TX .\nTX .", "2:1: TX comes within"),
        ("p.rdfp", "TA .", "1:1: TA comes outside"),
        ("p.rdfp", PATCH + PATCH, "18:1: a header comes after"),
        ("p.rdfp", "<e:s> <e:p> 1 .", "1:1: expected a row"),
        ("p.ru", "INSERT DATA { <e:s> <e:p> 1", "1:28: "),
        ("p.ru", "INSERT DATA {} ; DELETE WHERE { ?s ?p ?o }", " operation 2 is neither"),
        ("p.ru", "INSERT DATA { <s> <e:p> 1 }", ".*give --base"),
        ("p.ru", "", " the patch is empty"),
    ],
)
def test_a_bad_patch_is_named_with_its_place(name, text, message):
    with pytest.raises(CatalogError, match=f"^{name}:{message}"):
        read(text, name)
