import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support import ENGLISH_PATH

import spacy_ordersynth as api
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.ud_labels import UPOS_TAGS
from spacy_ordersynth.pipeline.combiner.combiner import EvidenceCombiner, select_evidence_configs
from spacy_ordersynth.pipeline.evidence_protocol import (
    EvidenceConfig,
    EvidencePrediction,
    EvidencePredictor,
    EvidenceSource,
    deserialize_predictor,
)
from spacy_ordersynth.pipeline.evidence_registry import EVIDENCE_SOURCES


class WordList(EvidencePredictor):
    """Predicts a set of tags for each listed form, and an uppercase lemma."""

    source_name = "word_list"

    def __init__(self, tags_by_form):
        self.tags_by_form = tags_by_form

    def predict(self, segments):
        forms = (form for segment in segments for form in ("", *segment.forms))
        allowed = np.array([np.isin(UPOS_TAGS, self.tags_by_form.get(form, [])) for form in forms])
        return EvidencePrediction(allowed / allowed.sum(axis=1, keepdims=True).clip(min=1))

    def predict_column(self, tagged, column):
        return [form.upper() for sentence in tagged for form in sentence.forms]

    def serialize(self):
        return self.tags_by_form, {}


def test_new_source_needs_one_module_and_one_registry_entry_and_is_saved(tmp_path, monkeypatch):
    trees = list(api.read(ENGLISH_PATH))
    predictor = WordList({token["form"]: [token["upos"]] for tree in trees for token in tree})

    class Dictionary(EvidenceSource):
        def build_config(self, text, sample, gold):
            languages = {"dictionary": [{"code": "xx", "language": "Example"}]}
            return EvidenceConfig(predictor, columns=["LEMMA"], training_languages=languages)

    module = SimpleNamespace(
        find_evidence=lambda _: Dictionary(), deserialize=lambda tags, _: WordList(tags)
    )
    monkeypatch.setitem(sys.modules, "spacy_ordersynth.evidence.word_list.source", module)
    monkeypatch.setitem(EVIDENCE_SOURCES, "word_list", lambda request: True)
    lines = (" ".join(token["form"] for token in tree) + "\n" for tree in trees)
    (words := tmp_path / "words.txt").write_text("".join(lines))
    result = api.draft(words)
    assert api.evaluate(trees, parsed=result)["uas"] > 80
    result.save_model(tmp_path / "model.zip")
    saved = api.load_parser(tmp_path / "model.zip")
    assert saved.find_known_languages(["xx"]) == ["Example"]
    (sentence,) = saved.predict([Sentence.from_words(["the", "end"])]).sentences
    assert sentence.lemmas == ["THE", "END"]


def test_overlapping_source_probabilities_are_multiplied_in_either_order():
    first = EvidenceConfig(WordList({"a": ["ADJ", "ADP"]}))
    second = EvidenceConfig(WordList({"a": ["ADP", "ADV"], "b": ["ADJ", "ADV"]}))
    for configs in ([first, second], [second, first]):
        combiner = EvidenceCombiner.from_configs(configs)
        probs = combiner.predict([Sentence.from_words(["a", "b"])]).tag_probs
        assert probs[:, :3].tolist() == [[0, 0, 0], [0, 1, 0], [0.5, 0, 0.5]]


def test_config_selection_depends_on_other_sources_and_keeps_one_vector_provider():
    standalone = EvidenceConfig(WordList({}))
    downweighted = EvidenceConfig(
        WordList({}), weight=0.5, provides_vectors=True, standalone_config=standalone
    )
    other = EvidenceConfig(WordList({}), provides_vectors=True)
    fallback = EvidenceConfig(is_fallback=True)
    (selected,) = select_evidence_configs([fallback, downweighted], False)
    assert selected.predictor is standalone.predictor
    configs = select_evidence_configs([other, downweighted], False)
    assert [(config.weight, config.provides_vectors) for config in configs] == [
        (0.5, True),
        (1, False),
    ]
    assert len(select_evidence_configs([fallback], False)) == 1
    assert not select_evidence_configs([fallback], True)


def test_a_predictor_of_an_unknown_source_is_an_input_error():
    with pytest.raises(api.InputError, match="'future_source', which this release lacks"):
        deserialize_predictor("future_source", {}, {})
