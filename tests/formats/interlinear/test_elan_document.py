"""Tests the reading of ELAN's tier hierarchy."""

import pytest

from spacy_ordersynth import InputError
from spacy_ordersynth.formats.interlinear.elan.document import read_elan_document


def read_tiers(tmp_path, *tiers):
    """Read a file with one annotation in each of `tiers`, which are pairs of id and parent id."""
    elements = [
        f'<TIER TIER_ID="{tier_id}" PARENT_REF="{parent_id}"><ANNOTATION>'
        f'<REF_ANNOTATION ANNOTATION_ID="a{index}"><ANNOTATION_VALUE>text{index}</ANNOTATION_VALUE>'
        "</REF_ANNOTATION></ANNOTATION></TIER>"
        for index, (tier_id, parent_id) in enumerate(tiers)
    ]
    path = tmp_path / "story.eaf"
    path.write_text("\n".join(["<ANNOTATION_DOCUMENT>", *elements, "</ANNOTATION_DOCUMENT>"]))
    return read_elan_document(path, None).tiers


def test_every_tier_with_a_duplicate_id_is_kept(tmp_path):
    tiers = read_tiers(tmp_path, ("tx", ""), ("tx", ""), ("tx", ""))
    lines = [(tier.id, tier.annotations[0].line) for tier in tiers]
    assert lines == [("tx", 2), ("tx'", 3), ("tx''", 4)]


def test_a_cycle_is_reported_for_a_tier_that_is_in_it(tmp_path):
    with pytest.raises(InputError, match=":3: the tier 'mb' is its own ancestor"):
        read_tiers(tmp_path, ("ge", "mb"), ("mb", "tx"), ("tx", "mb"))
