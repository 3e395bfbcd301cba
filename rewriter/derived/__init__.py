"""Queries that are made from a client's query in order to be sent to an engine."""
