"""Keeping a record of the source, comparing an endpoint with it, and stating what that warrants.

The statements are a function of the record and its differences: see `warranting`. They cover only triples that were
seen on the endpoint, and leave out one that could not be compared as they do a missing one.

- The `record` has a `header` and `parts`. Every change is first made in a draft, and `storing` commits that.
- A full `run` reads `sources` into a `spool`, and goes on with `drafting`. `patching` and `upkeep` use `editing`.
- `comparing` asks the endpoint for sums (`hashing`, `summing`), and for the triples of parts whose sums have moved
  (`areas`, `reading`). `settling` makes differences of those, with `literals`, `stand_ins` and `blank_parts`.
- `reporting` makes `findings` of the differences.
"""
