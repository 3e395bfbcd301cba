"""A request's claims go in, and those come out that no change to the data has overlapped.

`watch` follows one source's fences and feed, and `lookout` holds a request against them. `scratch` stands in for a
store that a proxy does not have, and `unfenced` for one that cannot take a fence. `ledger` tells the caches what
has changed since they kept something.
"""
