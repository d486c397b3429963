"""Tests that batches, caches, threads and pickling change no prediction of a pipeline."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import spacy
from spacy.tokens import Doc
from spacy.vocab import Vocab
from support import REPOSITORY_ROOT

from spacy_ordersynth.spacy_plugin import component
from spacy_ordersynth.spacy_plugin.serialization import LazilyUnpickled

LINES = (REPOSITORY_ROOT / "examples" / "spanish.txt").read_text().splitlines()
TEXTS = [*LINES[:12], "", "\n  Vengo del  mar \n", " ", "\tEl gato. Duerme del todo.", LINES[0]]


def get_annotation(doc):
    attributes = ["ORTH", "SPACY", "POS", "TAG", "MORPH", "LEMMA", "HEAD", "DEP", "SENT_START"]
    return doc.to_array(attributes).tolist(), doc._.to_conllu()


@pytest.fixture
def nlp(spanish_directory):
    return spacy.load(spanish_directory / "nlp")


@pytest.fixture(scope="module")
def expected(spanish_directory):
    nlp = spacy.load(spanish_directory / "nlp")
    return [get_annotation(nlp(text)) for text in TEXTS]


@pytest.mark.slow
def test_one_batch_equals_single_calls_with_empty_and_with_filled_caches(nlp, expected):
    for _ in range(2):
        assert list(map(get_annotation, nlp.pipe(TEXTS))) == expected


@pytest.mark.slow
def test_threads_can_share_a_pipeline(nlp, expected):
    with ThreadPoolExecutor(3) as pool:
        assert list(map(get_annotation, pool.map(nlp, TEXTS))) == expected


@pytest.mark.slow
def test_pickled_pipeline_has_no_cached_word_and_predicts_the_same(nlp, expected):
    nlp("Vengo del Zanzíbarillo.")
    tokenizer, models = nlp.tokenizer.tokenizer, [pipe.loaded_model for _, pipe in nlp.pipeline]
    assert "zíbarillo".encode() not in pickle.dumps([tokenizer, models])
    assert list(map(get_annotation, pickle.loads(pickle.dumps(nlp)).pipe(TEXTS))) == expected


@pytest.mark.slow
def test_docs_of_one_batch_may_have_different_vocabularies(nlp):
    words = ["Los", "gatos", "duermen"]
    docs = nlp.pipe(Doc(vocab, words) for vocab in (nlp.vocab, Vocab()))
    first, second = (
        [(token.lemma_, str(token.morph), token.dep_) for token in doc] for doc in docs
    )
    assert first == second


def test_batch_ends_at_the_doc_limit_or_the_token_limit(monkeypatch):
    monkeypatch.setattr(component, "_MAX_BATCH_TOKENS", 10)
    docs = [Doc(Vocab(), ["a"] * length) for length in (1, 1, 1, 12, 4, 6, 2)]
    batches = component._split_into_batches(docs, batch_size=3)
    assert [list(map(len, batch)) for batch in batches] == [[1, 1, 1], [12], [4, 6], [2]]


def test_value_is_unpickled_on_first_use_and_only_once():
    copy = pickle.loads(pickle.dumps(LazilyUnpickled([1])))
    assert "value" not in vars(copy)
    assert copy.value == [1] and copy.value is copy.value
