"""A short, seeded part of what `support.histories` plays."""

import pytest

from support.histories import play


@pytest.mark.parametrize(("engine", "steps"), [("oxigraph", 24), ("virtuoso", 12), ("fuseki", 10)])
def test_verdicts_outlive_a_change_and_never_a_loss(engine, steps):
    counts = play(engine, steps, seed=1)
    assert min(counts["complete"], counts["sound"], counts["uncovered"], counts["outdated"]) > 0, counts


def test_with_two_replicas_on_postgresql_and_clients_that_ask_throughout(postgres):
    counts = play("oxigraph", 12, seed=2, location=postgres.new_store(), clients=2)
    assert counts["complete meanwhile"], counts
