"""Every input that `draft` accepts is a valid target, in every front end."""

import json

import pytest
import spacy
from support import ENGLISH_PATH, REPOSITORY_ROOT, parse_conllu, run_command, run_ordersynth

import spacy_ordersynth as api

pytestmark = [pytest.mark.slow, pytest.mark.short_training]

RIVER = REPOSITORY_ROOT / "examples" / "river.flextext"  # Its verbs come last.
SPANISH, GOLD = (
    REPOSITORY_ROOT / "examples" / name for name in ("spanish.txt", "spanish-round-1.conllu")
)


def compute_object_first_fraction(text):
    precedes_head = [
        word < head
        for s in parse_conllu(text)
        for word, (head, label) in enumerate(zip(s.heads, s.deprels), 1)
        if label == "obj"
    ]
    return sum(precedes_head) / len(precedes_head)


def test_glossed_text_gives_the_order_in_every_front_end(tmp_path):
    assert compute_object_first_fraction(ENGLISH_PATH.read_text()) < 0.1
    permuted = run_ordersynth("permute", ENGLISH_PATH, "--target", RIVER).out
    assert compute_object_first_fraction(permuted) > 0.7
    assert (
        compute_object_first_fraction(run_ordersynth("synth", ENGLISH_PATH, "--target", RIVER).out)
        > 0.7
    )
    block = run_command(
        "udapy", "-s", "ordersynth.Permute", f"target={RIVER}", stdin=ENGLISH_PATH.read_bytes()
    )
    assert [s.forms for s in parse_conllu(block.out)] == [s.forms for s in parse_conllu(permuted)]
    run_ordersynth("batch", ENGLISH_PATH, "--target", RIVER, "-o", tmp_path)
    assert compute_object_first_fraction((tmp_path / "english.conllu").read_text()) > 0.7
    assert "toward river" in run_ordersynth("report", ENGLISH_PATH, "--target", RIVER).out
    (row,) = json.loads(run_ordersynth("rank", ENGLISH_PATH, "--target", RIVER, "--json").out)
    assert row["draft_uas_after"] > row["draft_uas"]


def test_raw_text_with_gold_gives_the_order_of_its_saved_model(tmp_path):
    api.draft(SPANISH, gold=GOLD).save_model(model := tmp_path / "model.zip")
    expected = run_ordersynth("permute", ENGLISH_PATH, "--target", model).out
    assert (
        run_ordersynth("permute", ENGLISH_PATH, "--target", SPANISH, "--gold", GOLD).out == expected
    )
    create = spacy.registry.augmenters.get("ordersynth.permute.v1")
    corpus = spacy.registry.readers.get("ordersynth.Corpus.v1")
    examples = corpus(ENGLISH_PATH, augmenter=create(target=SPANISH, gold=GOLD), shuffle=False)
    reference = next(examples(spacy.blank("xx"))).reference
    assert [token.text for token in reference] == parse_conllu(expected)[0].forms


@pytest.mark.parametrize("command", [["rank", "--quick"], ["synth", "--method", "atlas"]])
def test_jobs_that_need_only_tags_predict_them(command):
    assert run_ordersynth(*command, ENGLISH_PATH, "--target", SPANISH, "--gold", GOLD).out
    assert run_ordersynth(*command, ENGLISH_PATH, "--target", SPANISH).out
