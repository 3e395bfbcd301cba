"""Talking to a SPARQL endpoint. An operation goes in, and a reply comes out that can be read as terms. Internal.

Every command reaches an endpoint through `client.py`, and every query of our own goes through `reader.py`.
Status 200 is never taken for a whole result; see `wholeness.py`.
"""
