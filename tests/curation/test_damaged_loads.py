"""Damage costs little more than it touches, among blank nodes and along paths too."""

import pyoxigraph as ox
import pytest

from support import provenance
from support.damaged_loads import after_loss, losses, published
from support.needs import external_data

QUADS = list(ox.parse(provenance.graph(300), ox.RdfFormat.TURTLE))
LOSSES = losses(QUADS) | {"one triple": {next(quad for quad in QUADS if "wasAssociatedWith" in quad.predicate.value)}}


@pytest.mark.parametrize("loss", LOSSES)
def test_four_in_five_intact_answers_about_provenance_records_are_proved(loss):
    intact, proved, refuted = after_loss(QUADS, LOSSES[loss], provenance.queries())
    assert not refuted
    assert len(proved) >= 0.8 * len(intact) > 0, set(intact) - set(proved)


def test_nine_in_ten_intact_answers_of_brick_s_path_queries_are_proved():
    quads, queries = published(external_data("published/brick"))
    intact, proved, refuted = after_loss(quads, losses(quads)["scattered"], queries)
    assert not refuted
    assert len(proved) >= 0.9 * len(intact) > 0, set(intact) - set(proved)
