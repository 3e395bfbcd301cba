"""The record between full runs: checks, updates and patches, alone and beside each other."""

import random
import sqlite3
from contextlib import closing

import pyoxigraph as ox
import pytest
from sparql_verdict.catalog.entry import Details, Entry
from sparql_verdict.catalog.errors import CatalogError, StoreError
from sparql_verdict.catalog.life_cycle import Transition
from sparql_verdict.catalog.patches import Patch
from sparql_verdict.catalog.rdf_files import Dump
from sparql_verdict.catalog.store import changes
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.curation.local import LocalEndpoint
from sparql_verdict.curation.reconcile import dataset, parts, upkeep
from sparql_verdict.curation.reconcile.counting import recounted
from sparql_verdict.curation.reconcile.patching import apply_patches, last_patch
from sparql_verdict.curation.reconcile.record import reading_record, totals
from sparql_verdict.curation.reconcile.run import reconcile
from sparql_verdict.curation.reconcile.scope import ComparisonScope
from sparql_verdict.curation.reconcile.sources import RecordSource
from sparql_verdict.curation.reconcile.spelling import parsed
from sparql_verdict.curation.selection import EndpointError
from sparql_verdict.curation.updates import settling
from sparql_verdict.reasoner.statements.extent import ANY, Extent
from sparql_verdict.rewriter.model.terms import Iri

from support.statements import EX, statement

PREFIXES = f"PREFIX : <{EX}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
BAND = ':band :member :ann, :bob ; :fee 1.50 . :ann :plays :oboe ; :at [ :zip 1 ] . :bob :at [ :zip 2 ] ; :name "Bob" .'
BOB, EVE = ":band :member :bob .", ":band :member :eve ."
WHOLE = {statement("COMPLETE { ?s ?p ?o }").text}
ONLY_G = ComparisonScope((f"<{EX}g>",))


def quads(text):
    return list(ox.parse(PREFIXES + text, ox.RdfFormat.TRIG))


def facts(text):
    names = (str(quad.graph_name).replace("DEFAULT", "") for quad in quads(text))
    return [(name, *map(parsed, quad.triple)) for name, quad in zip(names, quads(text), strict=True)]


def limited(predicates="", graphs="", classes=""):
    return ComparisonScope(*(tuple(Iri.of(EX + n) for n in names.split()) for names in (graphs, predicates, classes)))


class Engine(LocalEndpoint):
    """`before` and `after` are called with each query, and stand for what others do meanwhile."""

    def __init__(self, data, is_union=False):
        self.data, self.queries = ox.Store(), []
        self.before = self.after = lambda query: None
        self.data.extend(quads(data))
        self._is_union = is_union
        super().__init__(self)

    def query(self, query):
        return self.data.query(query, use_default_graph_as_union=self._is_union)

    def _solutions(self, query, variables):
        self.queries.append(query)
        self.before(query)
        rows = list(super()._solutions(query, variables))
        self.after(query)
        return iter(rows)

    def once(self, word, action):
        """After the next query that has this word."""

        def after(query):
            if word in query:
                self.after = lambda query: None
                action()

        self.after = after


class Site:
    def __init__(self, store, folder):
        self.store, self._folder = store, folder

    def start(self, source, load=None, **options):
        self.engine = Engine(source if load is None else load)
        return self.run(source, **options)

    def run(self, source, *arguments, **options):
        (dump := self._folder / "dump.trig").write_text(PREFIXES + source, encoding="utf-8")
        return reconcile(self.store, RecordSource("dump", Dump([dump])), self.engine, *arguments, **options)

    def change(self, removed="", added=""):
        self.engine.data.update(f"{PREFIXES} DELETE WHERE {{ {removed} }} ; INSERT DATA {{ {added} }}")

    def check(self):
        return upkeep.check(self.store, self.engine)

    def patch(self, removed="", added="", name=None, prev=None, **options):
        edits = [(False, quad) for quad in quads(removed)] + [(True, quad) for quad in quads(added)]
        return apply_patches(self.store, self.engine, [Patch("a.rdfp", name, prev, edits)], **options)

    def vouch(self, removed="", added=""):
        fresh = [tuple(term.replace("_:", upkeep.FRESH) for term in fact) for fact in facts(added)]
        return upkeep.vouch(self.store, self.engine, facts(removed), fresh)

    @property
    def stated(self):
        return {one.entry.statement.text for one in self.store.records() if one.entry.details.suspended is None}

    @property
    def differences(self):
        """The missing, extra and outdated ones, and the unsettled parts."""
        counts = totals(self.store)
        return counts.missing + counts.doubtful, counts.extra, counts.outdated, counts.unsettled

    def reads(self, action):
        """The queries that ask for triples."""
        self.engine.queries.clear()
        action()
        return [query for query in self.engine.queries if " ?o " in query.partition("WHERE")[0]]


@pytest.fixture
def site(tmp_path):
    with open_store(str(tmp_path / "store.db")) as store:
        yield Site(store, tmp_path)


@pytest.fixture
def any_site(location, tmp_path):
    with open_store(location) as store:
        yield Site(store, tmp_path)


def but(predicate, condition):
    return statement(f"COMPLETE {{ ?s {predicate} ?o FILTER({condition}) }}").text


WITHOUT_BOB = {
    but("?p", "?p NOT IN (:member)"),
    but(":member", "?s NOT IN (:band)"),
    but(":member", "?o NOT IN (:bob)"),
}


def test_a_check_takes_out_what_was_lost_and_puts_it_back(any_site):
    site = any_site
    site.start(BAND)
    assert site.reads(site.check) == []
    site.change(BOB)
    assert len(site.reads(site.check)) == 1
    assert (site.stated, site.differences) == (WITHOUT_BOB, (1, 0, 0, 0))
    assert site.reads(site.check) == []
    site.change(added=BOB)
    assert site.check().changed == {("", f"<{EX}member>")}
    assert site.stated == WHOLE


@pytest.mark.parametrize(
    ("removed", "added", "expected"),
    [
        (":band :fee 1.5", ":band :fee 1.6", (1, 0, 1, 0)),
        (':bob :name "Bob"', ':bob :name "Bob"@en', (1, 0, 1, 0)),
        (':bob :name "Bob"', ":bob :name []", (1, 1, 0, 0)),
        ("", ":bob :new 1", (0, 1, 0, 0)),
        (":ann :at ?a", ":ann :at []", (1, 0, 1, 0)),
        # Each predicate has the same values as before.
        ("?s :at ?a . ?a :zip ?z", ":ann :at [ :zip 2 ] . :bob :at [ :zip 1 ]", (2, 0, 2, 0)),
    ],
)
def test_a_check_sees_each_kind_of_change(site, removed, added, expected):
    site.start(BAND)
    site.change(removed, added)
    site.check()
    assert site.differences == expected and site.stated.isdisjoint(WHOLE)


@pytest.mark.parametrize(
    "value", ["'x'@ar--{}", "<<( :a :b 'x'@ar--{} )>>", "<<( :a :b <<( :a :b <<( :a :b :{} )>> )>> )>>"]
)
def test_a_check_sees_into_base_directions_and_triple_terms(site, value):
    site.start(f":a :p {value.format('rtl')} .")
    assert not site.check().changed and site.stated == WHOLE
    site.change(":a :p ?o", f":a :p {value.format('ltr')}")
    site.check()
    assert site.differences == (1, 0, 1, 0)


def test_only_the_parts_that_moved_are_read_and_a_place_that_grows_is_cut_finer(site, monkeypatch):
    monkeypatch.setattr(parts, "_LARGEST", 10)
    site.start(":s0 :p 0 .", ignore_extra=True)
    site.change(added=(many := "".join(f":s{n} :p {n} ." for n in range(150))))
    site.check()
    assert site.differences == (0, 149, 0, 0)
    assert site.reads(lambda: site.run(many)) == []
    site.change(":s7 :p 7")
    [query] = site.reads(site.check)
    assert site.differences == (1, 0, 0, 0) and 0 < query.count(f"<{EX}s") < 25


def test_the_requests_do_not_grow_with_the_damaged_predicates(site):
    site.start("".join(f":a :p{n} 1, 2 ." for n in range(300)))
    site.change(":a ?p 2")
    site.engine.queries.clear()
    site.check()
    assert site.differences == (300, 0, 0, 0) and len(site.engine.queries) < 10


def test_a_new_dump_is_compared_locally_and_what_it_withdrew_is_outdated(site):
    site.start(BAND.partition(":ann :plays")[0])
    assert len(site.reads(lambda: site.run(":band :member :ann ; :fee 1.50 ."))) == 1
    assert site.differences == (0, 0, 1, 0)
    site.change(BOB)
    site.check()
    site.change(added=BOB + ":band :member :eve")
    site.check()
    assert site.differences == (0, 1, 1, 0)


def test_a_withdrawn_blank_node_and_a_withdrawn_graph_are_outdated(site):
    site.start(BAND + ":g { :a :p 1 } :h { :a :p 2 }")
    site.run(BAND.replace(":at [ :zip 2 ] ;", "") + ":h { :a :p 2 }")
    assert site.differences == (0, 0, 3, 0)


def test_a_new_graph_ends_the_statement_about_all_graphs_while_it_is_there(site):
    site.start(":g { :a :p 1 }")
    every = site.stated
    site.change(added=(other := "GRAPH :h { :a :p 2 }"))
    upkeep.compare_facts(site.store, site.engine, facts(other))
    assert site.stated == {statement("COMPLETE { GRAPH :g { ?s ?p ?o } }").text} != every
    site.change(other)
    site.check()
    assert site.stated == every


@pytest.mark.parametrize("way", ["patch", "vouch"])
def test_a_source_may_gain_its_first_named_graph(site, way):
    site.start(BAND)
    site.change(added=(graph := "GRAPH :g { :a :p 1 }"))
    getattr(site, way)(added=graph)
    assert site.stated == WHOLE | {statement("COMPLETE { GRAPH ?g { ?s ?p ?o } }").text}


def test_an_empty_endpoint_is_taken_for_a_union_only_until_it_is_loaded(site, monkeypatch):
    monkeypatch.setattr(dataset, "PagedRowSource", Engine)
    site.start(source := ":a :p 1 . GRAPH :g { :a :p 2 }", "")
    assert site.differences == (3, 0, 0, 0)
    site.change(added=source)
    site.check()
    assert site.differences == (0, 0, 0, 0)


def test_two_patches_at_once_cannot_follow_the_same_one(site):
    site.start(BAND)
    site.patch(name="1")
    site.engine.once("?o", lambda: site.patch(added=":a :b :c .", name="other", prev="1"))
    with pytest.raises(CatalogError, match="the last one was other"):
        site.patch(BOB, name="2", prev="1")


def test_an_outage_of_the_sums_takes_nothing_away(site):
    def refuse(query):
        if "VALUES (?verdict_n" in query:
            raise EndpointError("it is busy")

    site.start(BOB)
    site.engine.before = refuse
    with pytest.raises(EndpointError, match="busy"):
        site.check()
    assert site.stated == WHOLE


def test_a_patch_changes_the_record_and_looks_up_just_its_triples(any_site):
    site = any_site
    site.start(BAND)
    site.engine.queries.clear()
    assert site.patch(added=":band :member :eve .", name="1").findings.total("missing") == 1
    assert not any("MD5" in query for query in site.engine.queries)
    with pytest.raises(CatalogError, match="follows the patch 0"):
        site.patch(BOB, name="2", prev="0")
    assert site.patch(BOB, name="2", prev="1", dry_run=True).findings.outdated == 1
    assert (site.differences, last_patch(site.store)) == ((1, 0, 0, 0), "1")
    site.change(BOB, ":band :member :eve")
    site.patch(BOB, name="2", prev="1")
    assert site.stated == WHOLE and site.reads(site.check) == []
    site.run(BAND)
    assert last_patch(site.store) is None


def test_the_labels_of_blank_nodes_last_from_the_dump_to_its_patches(site):
    site.start(":a :at _:x . _:x :zip 1 .")
    site.change("?x :zip 1")
    site.engine.data.update(PREFIXES + "INSERT { ?x :zip 2 } WHERE { :a :at ?x }")
    site.patch("_:x :zip 1 .", "_:x :zip 2 .")
    assert site.stated == WHOLE


def test_a_patch_cannot_delete_by_a_label_that_the_record_lacks(site):
    site.start(":a :at _:x . _:x :zip 1 .")
    site.patch("_:y :zip 2 .")
    with pytest.raises(CatalogError, match="blank node _:y"):
        site.patch("_:y :zip 1 .")


def test_a_patch_to_a_graph_without_a_name_ends_the_statement_about_all_graphs(site):
    site.start(":g { :a :p 1 }")
    assert "named by a blank node" in site.patch(added="_:h { :a :p 2 }").findings.notes[0]
    site.check()
    assert site.stated == {statement("COMPLETE { GRAPH :g { ?s ?p ?o } }").text}


def test_a_patch_that_gives_a_class_a_member_ends_what_is_stated_of_the_class(site):
    site.start(":a a :C ; :p 1 . :b :p 2 .", ":a a :C ; :p 1 .", scope=limited(classes="C"))
    site.patch(added=":b :p 3 .")
    assert len(site.stated) == 1
    site.change(added=":b a :C")
    assert "new member" in site.patch(added=":b a :C .").findings.notes[0]
    assert site.stated == set()


def test_a_trusted_update_vouches_for_its_own_triples_only(any_site):
    site = any_site
    site.start(BAND)
    site.change(BOB)
    site.change(":bob :at ?a . ?a :zip 2 . :band :fee 1.5", added := ":band :member :eve . :eve :at [ :zip 3 ] .")
    # A check comes between the update and its acknowledgement.
    site.check()
    site.vouch(":bob :at [ :zip 2 ] . :band :fee 1.500 .", added)
    assert (site.stated, site.differences) == (WITHOUT_BOB, (1, 0, 0, 0))


def test_what_an_endpoint_acknowledged_and_lacks_is_missing(site):
    site.start(BAND)
    site.vouch(added=":band :member :eve . :eve :at [ :zip 1 ] .")
    assert site.differences == (3, 0, 0, 0)


def test_a_trusted_update_s_new_node_does_not_make_up_for_a_lost_one_that_looks_like_it(site):
    site.start(BAND)
    site.change(":bob :at ?a . ?a :zip 2", added := ":eve :at [ :zip 2 ] .")
    site.vouch(added=added)
    assert site.differences == (2, 0, 0, 0)


@pytest.mark.parametrize("twin", [":bob :at [ :zip 9 ] .", ":bob :at [ :zip 2 ; :floor 3 ] .", ":eve :at [ :zip 2 ] ."])
def test_deleting_a_node_that_looks_like_a_lost_one_leaves_that_missing(site, twin):
    site.start(BAND)
    site.change(":bob :at ?a . ?a :zip 2", twin)
    site.check()
    site.engine.data.update(
        PREFIXES + "DELETE { ?s :at ?a . ?a ?p ?o } WHERE { ?s :at ?a . ?a ?p ?o FILTER(?s != :ann) }"
    )
    site.vouch(twin)
    assert site.differences == (2, 0, 0, 0)


def test_a_trusted_update_may_replace_a_blank_node_or_add_to_one(site):
    site.start(BAND)
    site.change(":ann :at ?a . ?a :zip 1", added := ":ann :at [ :zip 5 ] .")
    site.vouch(":ann :at [ :zip 1 ] .", added)
    assert site.stated == WHOLE
    site.engine.data.update(PREFIXES + "INSERT { ?a :zip 2, 3 } WHERE { :bob :at ?a }")
    upkeep.vouch(site.store, site.engine, [], facts("[] :zip 2, 3 ."))
    assert site.stated == WHOLE and totals(site.store).triples == 10


def test_a_trusted_load_is_adopted_without_what_was_outdated_before(site):
    site.start(":g { :a :p 1, 2 }")
    site.patch(":g { :a :p 2 }")
    graph = Extent({(f"<{EX}g>", ANY)})
    spared = upkeep.beyond(site.store, graph)
    site.change(added="GRAPH :g { :a :q 3, [ :r 4 ] }")
    upkeep.adopt(site.store, site.engine, graph, gains=True, losses=False, spared=spared)
    assert site.differences == (0, 0, 1, 0)
    site.change("GRAPH :g { ?s ?p ?o }")
    upkeep.adopt(site.store, site.engine, graph, gains=False, losses=True)
    assert totals(site.store) == parts.Counts()


def test_a_predicate_that_keeps_changing_is_left_unstated_and_the_rest_is_stated(site):
    site.engine = Engine(BAND + ":log :entry 0 .")
    site.engine.before = lambda _: site.change(added=f":log :entry {len(site.engine.queries)}")
    outcome = site.run(BAND + ":log :entry 0 .", ignore_extra=True)
    assert "were changing" in outcome.findings.notes[0]
    assert site.stated == {but("?p", "?p NOT IN (:entry)")}
    site.engine.before = lambda _: None
    site.check()
    assert site.stated == WHOLE


def test_a_part_that_has_moved_and_cannot_be_read_loses_its_statements(site):
    def refuse(query):
        if f"<{EX}member>" in query and "MD5" not in query:
            raise EndpointError("it refuses")

    site.start(BAND)
    site.change(BOB)
    site.engine.before = refuse
    with pytest.raises(EndpointError, match="refuses"):
        site.check()
    assert site.stated == {but("?p", "?p NOT IN (:member)")}


def test_an_engine_without_md5_is_read(site):
    def refuse(query):
        if "MD5" in query:
            raise EndpointError("no such function")

    site.engine = Engine(BAND)
    site.engine.before = refuse
    site.run(BAND)
    assert not site.check().changed and site.stated == WHOLE
    site.change(BOB)
    site.check()
    assert site.stated == WITHOUT_BOB


@pytest.mark.parametrize("newer", ["check", "update", "run"])
@pytest.mark.parametrize("older", ["check", "update", "run"])
def test_an_older_reading_never_overwrites_a_newer_one(any_site, older, newer):
    """The older one has seen the triple back. The newer one finds what the store has already, that it is missing."""
    site = any_site
    site.start(BAND, BAND.replace(", :bob", ""))
    actions = {
        "check": site.check,
        "update": lambda: upkeep.compare_facts(site.store, site.engine, facts(BOB)),
        "run": lambda: site.run(BAND),
    }

    def lose_it_again():
        site.change(BOB)
        actions[newer]()

    site.change(added=BOB)
    site.engine.once("?verdict_n ?s ?o" if older == "update" else "GROUP_CONCAT", lose_it_again)
    if older == newer == "run":
        with pytest.raises(CatalogError, match="began later"):
            actions[older]()
    else:
        actions[older]()
    assert site.stated == WITHOUT_BOB


def test_a_patch_that_comes_during_a_full_run_is_not_lost(any_site):
    site = any_site
    site.start(BAND)
    site.engine.once("GROUP_CONCAT", lambda: site.patch(added=":band :member :eve .", name="1"))
    site.run(BAND.replace(":oboe", ":tuba"))
    assert (site.differences, last_patch(site.store)) == ((2, 0, 1, 0), "1")


def test_two_runs_at_once_for_different_graphs_both_stand(site):
    site.engine = Engine(both := ":g { :a :p 1 } :h { :a :p 2 }")
    site.engine.once("GROUP_CONCAT", lambda: site.run(both, limited(graphs="h")))
    site.run(both, limited(graphs="g"))
    assert len(site.stated) == 2


SPLIT = {
    "predicates": (":a :at [ :zip 1 ] .", ":a :at [] . [] :zip 1 .", "at", "zip"),
    "graphs": (":g { :a :at _:x } :h { _:x :zip 1 }", ":g { :a :at _:x } :h { _:y :zip 1 }", "g", "h"),
    "classes": (":a a :A ; :at [ a :B ; :zip 1 ] .", ":a a :A ; :at [] . [] a :B ; :zip 1 .", "A", "B"),
}


@pytest.mark.parametrize("keep_record", [True, False])
@pytest.mark.parametrize("limit", SPLIT)
def test_separate_runs_pair_blank_nodes_once(site, limit, keep_record):
    source, split, *names = SPLIT[limit]
    for load in (source, split):
        site.engine = Engine(load)
        for name in names:
            site.run(source, limited(**{limit: name}), keep_record=keep_record)
        # Without its triples, a part that two classes share cannot be put together again.
        assert any(site.differences) == (load == split or (limit == "classes" and not keep_record))


def test_every_respelled_literal_is_asked_for(site):
    """A query can tell 0 from -0, and only one value among many is so."""
    others = "".join(f":s{n} :v {n}.50e0 ." for n in range(1, 200))
    site.start(others + ":s77 :v -0.0e0 . [] :v -0e0 .", others + ":s77 :v 0.0e0 . [] :v 0e0 .")
    assert site.differences == (2, 0, 0, 0)


def test_without_the_triples_a_change_costs_its_predicate(site, tmp_path):
    site.start(BAND)
    site.run(BAND, keep_record=False)
    with reading_record(site.store) as record:
        assert [fact for key in record.places() for fact in record.facts(key)] == []
    assert site.reads(site.check) == [] and site.stated == WHOLE
    site.change(BOB)
    site.check()
    assert site.stated == {but("?p", "?p NOT IN (:member)")}
    site.change(added=BOB)
    site.check()
    assert site.stated == WHOLE
    site.patch(added=":band :member :eve .")
    site.check()
    assert site.stated == {but("?p", "?p NOT IN (:member)")}
    site.run(BAND)
    assert site.stated == WHOLE


def test_what_a_person_suspended_or_removed_does_not_come_back_by_itself(site):
    [whole] = site.start(BAND).entries
    site.store.apply([Transition(whole.statement.id, "suspend")])
    for change in ({"removed": BOB}, {"added": BOB}):
        site.change(**change)
        site.check()
        assert site.stated == set()
    site.run(BAND, ignore_extra=True)
    assert site.stated == set()
    site.store.apply([Transition(whole.statement.id, "restore")])
    site.change(BOB)
    site.check()
    assert site.stated == WITHOUT_BOB
    site.store.remove([one.entry.statement.id for one in site.store.records()])
    site.change(added=BOB)
    site.check()
    assert site.stated == set()
    site.run(BAND)
    assert site.stated == WHOLE


def test_a_steward_s_statement_is_left_to_its_digest(site):
    site.store.add([Entry(statement("COMPLETE { ?s ?p ?o }"))])
    site.start(BAND)
    site.change(BOB)
    site.check()
    assert site.stated == WHOLE | WITHOUT_BOB


def test_a_commit_that_fails_half_way_leaves_the_store_as_it_was(any_site, monkeypatch):
    def rewrite_and_fail(*arguments):
        rewrite(*arguments)
        raise StoreError("the disk is full")

    site, rewrite = any_site, changes.rewrite
    site.start(BAND)
    with monkeypatch.context() as patch, pytest.raises(StoreError, match="full"):
        patch.setattr(changes, "rewrite", rewrite_and_fail)
        site.patch(added=":band :member :eve .", name="1")
    assert (site.stated, site.differences, last_patch(site.store)) == (WHOLE, (0, 0, 0, 0), None)


def test_a_damaged_record_is_named(site, tmp_path):
    site.start(BAND)
    with closing(sqlite3.connect(tmp_path / "store.db")) as connection, connection:
        connection.execute("UPDATE verdict_record_parts SET body = x'00'")
    with pytest.raises(StoreError, match="record is damaged"):
        site.patch(BOB)


@pytest.mark.parametrize("seed", range(12))
def test_any_sequence_of_changes_leaves_the_differences_that_there_are(site, monkeypatch, seed):
    """With parts of a few triples, and for every third seed a default graph that is a union."""
    monkeypatch.setattr(parts, "_LARGEST", 2)
    rng, is_union = random.Random(seed), seed % 3 == 0
    graphs = ["GRAPH :g", "GRAPH :h"] + [""] * (not is_union)

    def some(count):
        triples = (
            f":s{rng.randrange(9)} :p{rng.randrange(2)} {rng.choice([':a', '1', '2.50'])} ." for _ in range(count)
        )
        return {f"{graph} {{ {one} }}" if (graph := rng.choice(graphs)) else one for one in triples}

    source = some(25) | {f"GRAPH :{name} {{ :kept :p0 :a . }}" for name in "gh"}
    load, ever = set(source), set(source)
    site.engine = Engine(" ".join(load), is_union)
    monkeypatch.setattr(dataset, "PagedRowSource", Engine)
    site.run(" ".join(source))
    for _ in range(14):
        step = rng.choice(["drift", "update", "trusted", "patch", "dump"])
        removed, added = some(6) & (source | load), some(2)
        texts = " ".join(removed), " ".join(added)
        if step in ("drift", "update", "trusted"):
            load = load - removed | added
            site.engine.data.update(f"{PREFIXES} DELETE DATA {{ {texts[0]} }} ; INSERT DATA {{ {texts[1]} }}")
        if step in ("trusted", "patch", "dump"):
            source = source - removed | added
            ever |= source
        {
            "drift": site.check,
            "update": lambda: upkeep.compare_facts(site.store, site.engine, facts(" ".join(texts))),  # noqa: B023
            "trusted": lambda: site.vouch(*texts),  # noqa: B023
            "patch": lambda: site.patch(*texts),  # noqa: B023
            "dump": lambda: site.run(" ".join(source)),  # noqa: B023
        }[step]()
        wanted, held, had = (
            {
                (g, s, p, o.replace("2.50", "2.5"))
                for graph, s, p, o in facts(" ".join(each))
                for g in {graph, graph * (not is_union)}
            }
            for each in (source, load, ever)
        )
        vacant = {fact[:3] for fact in wanted - held}
        outdated = {fact for fact in held - wanted if fact in had or fact[:3] in vacant}
        expected = len(wanted - held), len(held - wanted - outdated), len(outdated), 0
        assert site.differences == expected, step
        stated = site.stated
        assert not site.check().changed and site.stated == stated
    assert site.stated == {entry.statement.text for entry in site.run(" ".join(source)).entries}


def test_all_graphs_are_not_stated_when_another_run_knows_of_one_more(site):
    site.start(":g { :a :p 1 }")
    every = statement("COMPLETE { GRAPH ?g { ?s ?p ?o } }").text
    assert every in site.stated
    site.run(":a :p 2 .", limited(graphs="h"))
    assert every not in site.stated
    assert statement("COMPLETE { GRAPH :g { ?s ?p ?o } }").text in site.stated


@pytest.mark.parametrize("is_union", [True, False])
@pytest.mark.parametrize("way", ["patch", "run"])
def test_the_first_named_graph_may_be_part_of_the_default_graph(site, way, is_union, monkeypatch):
    monkeypatch.setattr(dataset, "PagedRowSource", Engine)
    site.engine, added = Engine(":a :p 1 .", is_union), ":g { :a :p 2 }"
    site.run(":a :p 1 .")
    site.patch(added=added) if way == "patch" else site.run(added, ONLY_G)
    assert not site.stated >= WHOLE
    site.change(added="GRAPH " + added)
    site.check()
    assert site.stated >= WHOLE and not any(site.differences)


@pytest.mark.parametrize("way", ["patch", "run"])
def test_the_feed_tells_that_a_union_has_changed_with_its_graph(site, way, monkeypatch):
    """A kept answer from the default graph would otherwise stay complete without the new row."""
    monkeypatch.setattr(dataset, "PagedRowSource", Engine)
    site.engine = Engine(":g { :a :p 1 }", is_union=True)
    site.run(":g { :a :p 1 }")
    position = site.store.feed.position()
    site.change(added="GRAPH :g { :a :p 2 }")
    site.patch(added=":g { :a :p 2 }") if way == "patch" else site.run(":g { :a :p 1, 2 }", ONLY_G)
    assert site.store.feed.changes(position).data.overlaps(Extent([("", f"<{EX}p>")]))


@pytest.mark.parametrize(("second", "outdated"), [(":g { :a :p 1 }", 1), (":i { :a :p 3 }", 0)])
def test_a_graph_that_the_next_dated_dump_lacks_is_withdrawn(site, second, outdated):
    site.engine = Engine(":g { :a :p 1 } :h { :a :p 2 } :i { :a :p 3 }")
    site.run(":g { :a :p 1 } :h { :a :p 2 }", limited(), Details(source="dump-2026-09.trig"))
    site.run(second, limited(), Details(source="dump-2026-10.trig"))
    assert site.differences == (0, 0, outdated, 0)


def test_a_patch_is_not_given_to_one_of_several_graphs_by_a_guess(site):
    site.engine = Engine(":g { :a :p 1 } :h { :a :p 1 }")
    for graph in "gh":
        site.run(":a :p 1 .", limited(graphs=graph))
    with pytest.raises(CatalogError, match="give --graph"):
        site.patch(added=":a :p 2 .")
    assert site.patch(added=":a :p 2 .", scope=limited(graphs="g")).findings.total("missing") == 1


def test_without_the_triples_a_patch_is_still_compared(site):
    site.start(BAND, keep_record=False)
    assert site.patch(BOB, EVE).findings.total("missing") == 1
    assert site.differences == (1, 0, 1, 1)
    site.change(added=EVE)
    assert site.patch(added=':bob :name "Bob" .').findings.total("missing") == 0
    site.vouch(added=EVE)
    assert site.differences == (0, 0, 1, 2)
    site.run(BAND.replace(":ann, :bob", ":ann, :eve"), keep_record=False)
    assert site.differences == (0, 0, 1, 0)


def test_without_the_triples_a_fence_does_not_pass_a_load_that_changed_them(site):
    site.start(BAND, keep_record=False)
    holdings = settling.Holdings(site.store, site.engine)
    for removed, suspended in (("", 0), (BOB, 1)):
        settling.put_up(holdings, fence := settling.fence_around(holdings, []))
        site.change(removed)
        assert settling.lift(holdings, fence).suspended == suspended


@pytest.mark.parametrize(("keep_record", "after_a_loss"), [(True, [0, 1, 7]), (False, [7])])
def test_an_export_says_how_many_triples_the_statements_cover_now(site, keep_record, after_a_loss):
    def exported():
        entries = recounted(site.store, (one.entry for one in site.store.records()))
        return sorted(entry.details.triples for entry in entries)

    site.start(BAND + ":choir :member :eve .", keep_record=keep_record)
    assert exported() == [10]
    if keep_record:
        site.change(added=EVE)
        site.patch(added=EVE)
        assert exported() == [11]
    site.change(":band :member ?m")
    site.check()
    assert exported() == after_a_loss


def test_a_patch_deletes_from_a_record_of_merged_graphs_only_when_told_to(site):
    site.engine = Engine(":a :p 1, 2 .")
    site.run(":g { :a :p 1, 2 } :h { :a :p 1 }", ComparisonScope(union=True))
    assert site.patch(added=":h { :a :p 2 }").findings.notes == []
    with pytest.raises(CatalogError, match="give --union"):
        site.patch(":g { :a :p 1 }")
    assert site.differences == (0, 0, 0, 0)
    site.patch(":g { :a :p 1 }", scope=ComparisonScope(union=True))
    assert site.differences == (0, 0, 1, 0)
