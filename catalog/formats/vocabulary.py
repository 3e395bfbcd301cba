"""The RDF terms in which statements are published."""

from ...rewriter.model.terms import XSD

COMPLETENESS = ("http://completeness.inf.unibz.it/ns#", "http://inf.unibz.it/ontologies/completeness#")
SPIN = ("http://spinrdf.org/sp#", "http://spinrdf.org/spin#")
SP_VOCABULARY = "http://completeness.inf.unibz.it/sp-vocab#"
PROV = "http://www.w3.org/ns/prov#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
FOAF = "http://xmlns.com/foaf/0.1/"
# For what the published vocabularies cannot say.
OWN = "urn:sparql-verdict:"

DETAIL_PROPERTIES = {
    "author": PROV + "wasAttributedTo",
    "time": PROV + "generatedAtTime",
    "source": PROV + "hadPrimarySource",
    "note": RDFS + "comment",
    "expires": PROV + "invalidatedAtTime",
    **{name: OWN + name for name in ("rule", "triples", "digest", "stale", "suspended")},
}
PREFIXES = {"c": COMPLETENESS[0], "sp": SPIN[0], "prov": PROV, "rdfs": RDFS, "foaf": FOAF, "xsd": XSD, "verdict": OWN}
