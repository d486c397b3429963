"""Tests the default fitting method, which uses the network's draft of the target."""

import json
from dataclasses import replace

import numpy as np
import pytest
import spacy
from support import (
    ENGLISH_PATH,
    JAPANESE_PATH,
    build_tree,
    format_conllu,
    parse_conllu,
    permute_with_model,
    run_command,
    run_ordersynth,
)

import spacy_ordersynth as api
from spacy_ordersynth import FitSettings, InputError
from spacy_ordersynth.api.inputs import targets
from spacy_ordersynth.corpus.forest import Forest
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.reordering.atlas.atlas import load_atlas
from spacy_ordersynth.reordering.fitting.draft_method import DraftForest, fit_draft_component
from spacy_ordersynth.reordering.model import OrderModel, build_direction_table
from spacy_ordersynth.reordering.summary import compute_percent_before_head
from spacy_ordersynth.reordering.typology import compute_word_order_findings, describe_word_order

SOURCE = list(read_treebank(ENGLISH_PATH))


def measure_percent_before_head(model, relation):
    """Return the percentage of the example's `relation` dependents that precede their head."""
    forest = Forest.from_sentences(
        [result.sentence for result in permute_with_model(SOURCE, model, copies=5)]
    )
    return compute_percent_before_head(
        build_direction_table(forest.count_arc_directions())[relation]
    )


@pytest.fixture(scope="module")
def japanese_model():
    return api.fit(target=JAPANESE_PATH)


def test_the_order_of_a_tagged_text_is_found_with_no_source(japanese_model):
    assert japanese_model.settings["method"] == "draft"
    assert (
        measure_percent_before_head(japanese_model, "obj") > 90
        and measure_percent_before_head(japanese_model, "case") < 10
    )
    descriptions = describe_word_order(api.describe(japanese_model)["word_order"])
    assert descriptions[0] == "The basic order is SOV."
    assert any("postpositions" in line and line.endswith("(sure).") for line in descriptions)


def fit_on_draft(sentences, probs, like):
    forest = Forest.from_sentences(sentences)
    draft = DraftForest(forest, np.repeat(probs, np.diff(forest.starts)))
    return OrderModel((fit_draft_component(draft, [load_atlas()[like]], constraints=True),))


VERB_OBJECT_TREE = build_tree("we/PRON/2/nsubj eat/VERB/0/root rice/NOUN/2/obj")
OBJECT_VERB_TREE = build_tree("we/PRON/3/nsubj rice/NOUN/3/obj eat/VERB/0/root")


def test_confident_arcs_outweigh_more_numerous_uncertain_arcs():
    sentences = [VERB_OBJECT_TREE] * 60 + [OBJECT_VERB_TREE] * 40
    assert (
        measure_percent_before_head(fit_on_draft(sentences, [0.9] * 60 + [0.3] * 40, "de"), "obj")
        < 40
    )
    assert (
        measure_percent_before_head(fit_on_draft(sentences, [0.3] * 60 + [0.9] * 40, "de"), "obj")
        > 60
    )


def test_relations_absent_from_the_draft_follow_the_atlas_prior():
    prepositions, postpositions = (
        fit_on_draft([VERB_OBJECT_TREE] * 50, [0.9] * 50, like) for like in ("en", "ja")
    )
    assert (
        measure_percent_before_head(prepositions, "case") > 75
        and measure_percent_before_head(postpositions, "case") < 25
    )
    assert measure_percent_before_head(postpositions, "obj") < 30


def test_finding_sureness_depends_on_arc_count_and_probability():
    def compute_sureness(count, prob):
        forest = Forest.from_sentences([VERB_OBJECT_TREE] * count)
        (finding,) = compute_word_order_findings(forest, np.full(len(forest.tags), prob))
        assert (finding["pair"], finding["count"], finding["first"]) == ("object", count, 0)
        return finding["sureness"]

    assert [compute_sureness(100, 0.9), compute_sureness(100, 0.4), compute_sureness(2, 0.9)] == [
        "sure",
        "likely",
        "unsure",
    ]


def test_a_close_source_keeps_its_order_and_a_far_one_does_not(japanese_model):
    close = list(api.permute(ENGLISH_PATH, japanese_model))
    (kept,) = api.fit(close, JAPANESE_PATH).components
    far = api.fit(ENGLISH_PATH, JAPANESE_PATH)
    assert kept.keeps_order and not any(component.keeps_order for component in far.components)
    assert far.provenance["draft_uas"]["after"] > far.provenance["draft_uas"]["before"] + 20
    assert np.array_equal(far.components[0].weights, japanese_model.components[0].weights)
    (forced,) = api.fit(close, JAPANESE_PATH, FitSettings(always_reorder=True)).components
    assert not forced.keeps_order


@pytest.mark.parametrize(
    ("settings", "method"),
    [
        ({"steps": 1}, "atlas"),
        ({"beta": 0.5, "method": "draft"}, "draft"),
        ({"exclude": "jpn", "method": "draft"}, "atlas"),
        ({"exclude": "sjo"}, "draft"),
    ],
)
def test_method_is_resolved_from_the_options_and_exclude(settings, method, caplog):
    model = api.fit(list(api.read(ENGLISH_PATH))[:5], JAPANESE_PATH, FitSettings(**settings))
    assert model.settings["method"] == method
    assert ("was trained on Japanese" in caplog.text) == (settings.get("exclude") == "jpn")


def test_atlas_method_requires_a_source():
    with pytest.raises(InputError, match="atlas method needs a source"):
        api.fit(None, JAPANESE_PATH, FitSettings(exclude="ja"))


def test_evaluate_warns_if_the_network_was_trained_on_the_test_language(tmp_path, caplog):
    (path := tmp_path / "en_own-ud-test.conllu").write_text(ENGLISH_PATH.read_text())
    api.evaluate(ENGLISH_PATH, parser="built-in")
    assert "was trained on" not in caplog.text
    api.evaluate(path, parser="built-in")
    assert "was trained on English" in caplog.text


def test_fit_accepts_a_saved_draft_model_as_its_target(japanese_model, tmp_path):
    api.draft(JAPANESE_PATH).save_model(path := tmp_path / "ja.zip")
    (stored,) = api.fit(target=path).components
    assert np.allclose(stored.weights, japanese_model.components[0].weights, atol=0.03)
    api.draft(JAPANESE_PATH).model.save(kept_path := tmp_path / "kept.zip", keep_training_data=True)
    (kept,) = api.fit(target=kept_path).components
    assert np.array_equal(kept.weights, japanese_model.components[0].weights)
    assert api.rank(ENGLISH_PATH, path, quick=True)[0]["klcpos3"] > 0


def test_batch_drafts_each_target_once(tmp_path, monkeypatch, japanese_model):
    (directory := tmp_path / "sources").mkdir()
    for name in "abc":
        (directory / f"{name}.conllu").write_text(ENGLISH_PATH.read_text())
    fits = []
    fit = targets.fit_to_draft
    monkeypatch.setattr(targets, "fit_to_draft", lambda *a: fits.append(1) or fit(*a))
    assert api.batch(directory, tmp_path / "out", targets=[JAPANESE_PATH], workers=1).written == 3
    expected = format_conllu(
        result.sentence for result in permute_with_model(SOURCE, japanese_model)
    )
    assert len(fits) == 1 and (tmp_path / "out" / "c.conllu").read_text() == expected


def test_mixing_selects_the_sources_and_sentences_that_agree_with_the_draft():
    def replace_with_chain(sentence):
        return replace(sentence, heads=[*range(2, len(sentence) + 1), 0])

    half_corrupted = [
        replace_with_chain(s) if index % 2 else s for index, s in enumerate(SOURCE * 3)
    ]
    sources = {
        "half": list(api.SentenceStream(half_corrupted)),
        "chains": list(api.SentenceStream(map(replace_with_chain, SOURCE))),
    }
    rows = api.rank(sources, JAPANESE_PATH, workers=1)
    scores = {row["treebank"]: row["draft_uas_after"] for row in rows}
    assert scores["half"] > scores["chains"] and all("klcpos3_after" in row for row in rows)
    mixed = list(api.synth(sources, JAPANESE_PATH, mixing=api.MixSettings(best=1), workers=1))
    indices = [int(tokens.metadata["source_sent_id"].partition("-")[2]) for tokens in mixed]
    assert {tokens.metadata["source_treebank"] for tokens in mixed} == {"half"}
    assert np.mean([index % 2 for index in indices]) > 0.85


@pytest.mark.slow
def test_udapi_block_augmenter_and_inspect_accept_a_target_text(japanese_model):
    expected = [
        list(result.sentence.forms) for result in permute_with_model(SOURCE, japanese_model)
    ]
    scenario = ["-q", "-s", "ordersynth.Permute", f"target={JAPANESE_PATH}"]
    block = parse_conllu(run_command("udapy", *scenario, stdin=ENGLISH_PATH.read_bytes()).out)
    assert [list(sentence.forms) for sentence in block] == expected
    augmenter = spacy.registry.augmenters.get("ordersynth.permute.v1")(target=str(JAPANESE_PATH))
    reader = spacy.registry.readers.get("ordersynth.Corpus.v1")
    examples = reader(ENGLISH_PATH, augmenter=augmenter, shuffle=False)(spacy.blank("xx"))
    assert [[token.text for token in example.reference] for example in examples] == expected
    output = run_ordersynth("inspect", "--target", JAPANESE_PATH, "--json").out
    findings = json.loads(output)["word_order"]
    assert findings == japanese_model.provenance["word_order"]
