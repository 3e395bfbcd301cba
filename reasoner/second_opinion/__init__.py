"""In: a query of a shape that the engine may answer wrongly, and its answer. Out: whether this answer is right.

The triples that the query can touch are fetched with probes of safe shapes, and the embedded engine evaluates the
query on them. A proof's own probes of such shapes are answered in the same way.
"""
