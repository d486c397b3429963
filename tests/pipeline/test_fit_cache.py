"""Tests that a model is not fitted twice, and that the cache changes no result."""

import shutil
from copy import deepcopy
from dataclasses import replace
from functools import partial
from itertools import batched
from pathlib import Path

import pytest
from support import ENGLISH_PATH, REPOSITORY_ROOT, TINY_NETWORK_PATH
from udapi.block.ordersynth.redraft import Redraft
from udapi.core.document import Document

import spacy_ordersynth as api
from spacy_ordersynth.components.tokenizer.word_splitter import WordSplitter
from spacy_ordersynth.core.digest import compute_digest
from spacy_ordersynth.evidence.lexicon import tagging as lexicon_tagging
from spacy_ordersynth.pipeline import cached_tokenizer, fit_cache, fitting
from spacy_ordersynth.pipeline.draft_model import DraftModel

pytestmark = [pytest.mark.slow, pytest.mark.short_training]

EXAMPLES = REPOSITORY_ROOT / "examples"
SETTINGS = api.DraftSettings(network=TINY_NETWORK_PATH)


@pytest.fixture
def training_calls(model_cache, tmp_path, monkeypatch):
    """Return the list of the training functions that run."""
    calls = []

    def record_calls(owner, name, label):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: calls.append(label) or function(*args))

    record_calls(fitting, "_fit_components", "fit")
    record_calls(lexicon_tagging, "predict_tags_with_lexicon", "lexicon")
    record_calls(cached_tokenizer, "train_tokenizer", "tokenizer")
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "spanish.txt", "text.txt")
    shutil.copy(EXAMPLES / "spanish-round-1.conllu", "gold.conllu")
    return calls


def get_outputs(result):
    """Return all that a user can get from `result`."""
    sentences = [sentence.serialize() for sentence in result]
    return sentences, result.summary(), result.model.to_bytes(keep_training_data=True)


def test_redraft_and_workbench_reuse_the_model_unless_it_is_corrupt(
    training_calls, model_cache, tmp_path, monkeypatch
):
    settings = replace(SETTINGS, probabilities=True)
    api.draft("text.txt", SETTINGS, gold="gold.conllu").write("draft.conllu")
    assert training_calls == ["tokenizer", "fit"]
    training_calls.clear()
    with monkeypatch.context() as patch:
        patch.setattr(DraftModel, "annotate", None)  # The predictions are cached too.
        api.redraft("draft.conllu").write("same.conllu")
    assert (tmp_path / "same.conllu").read_text() == (tmp_path / "draft.conllu").read_text()
    assert not training_calls

    with api.open_draft("draft.conllu") as session:
        session.list_frequent_words()
    cached = get_outputs(api.redraft("draft.conllu", settings))
    assert not training_calls

    model_cache.write_bytes(model_cache.read_bytes()[:50_000])
    assert get_outputs(api.redraft("draft.conllu", settings)) == cached
    assert training_calls == ["tokenizer", "fit"]


def test_deleted_sentence_leaves_the_model_and_the_cache(training_calls, model_cache, tmp_path):
    with open("text.txt", "a") as text:
        text.write("Zorrobabel duerme.\n")
    api.draft("text.txt", SETTINGS, gold="gold.conllu").write("draft.conllu")
    assert b"zorrobabel" in model_cache.read_bytes()
    path = tmp_path / "draft.conllu"
    path.write_text("\n\n".join(path.read_text().split("\n\n")[:40]) + "\n\n")
    model = api.redraft(path).model
    assert "zorrobabel" not in model.tagger.lexicon.words
    assert b"zorrobabel" not in model_cache.read_bytes().lower()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("river.flextext", {}),
        ("spanish.txt", {"lexicon": (str(EXAMPLES / "spanish-words.tsv"),)}),
        ("spanish.txt", {"rules": (str(EXAMPLES / "spanish-rules.txt"),)}),
    ],
)
def test_cached_model_gives_the_same_output(training_calls, text, options, monkeypatch):
    settings = replace(SETTINGS, probabilities=True, **options)
    run_draft = partial(api.draft, EXAMPLES / text, settings)
    with monkeypatch.context() as patch:  # The first run caches the model but no predictions.
        patch.setattr(fit_cache, "_MAX_PREDICTION_BATCHES", 0)
        expected = get_outputs(run_draft())
    assert get_outputs(run_draft()) == get_outputs(run_draft()) == expected
    assert training_calls.count("fit") == 1
    assert training_calls.count("lexicon") == ("lexicon" in options)


def test_new_seed_code_or_annotation_needs_a_new_fit(training_calls, monkeypatch):
    text = list(api.read(ENGLISH_PATH))[:4]
    gold = deepcopy(text[:1])
    api.draft(text, SETTINGS, gold=gold)
    api.draft(text, SETTINGS, gold=gold)
    assert training_calls == ["fit"]
    api.draft(text, replace(SETTINGS, seed=1), gold=gold)
    api.draft(text, SETTINGS, gold=gold)
    gold[0][0]["upos"] = "SYM"
    api.draft(text, SETTINGS, gold=gold)
    monkeypatch.setattr(fit_cache, "compute_code_digest", lambda: compute_digest("new code"))
    api.draft(text, SETTINGS, gold=gold)
    assert training_calls == ["fit"] * 5


def test_project_keeps_its_model_in_its_private_directory(training_calls, model_cache, tmp_path):
    api.init("project", lang="es")
    shutil.copy("text.txt", "project/sources")
    shutil.copy(EXAMPLES / "spanish-words.tsv", "project/words.tsv")
    api.sync("project")
    api.sync("project", save_model="model.zip")
    with api.open_draft("project") as session:
        session.list_frequent_words()
    assert training_calls.count("fit") == 1
    assert (tmp_path / "project/.ordersynth/cache.sqlite").exists() and not model_cache.exists()


def test_the_redraft_block_reuses_the_model_and_the_tokens_of_a_draft(training_calls, monkeypatch):
    lines = Path("text.txt").read_text().splitlines()[:60]
    paragraphs = (" ".join(batch) for batch in batched(lines, 4, strict=False))
    Path("text.txt").write_text("\n".join(paragraphs))
    api.draft("text.txt", SETTINGS, gold="gold.conllu").write("draft.conllu")
    assert "# newpar" in Path("draft.conllu").read_text()
    assert training_calls == ["tokenizer", "fit"]
    monkeypatch.setattr(WordSplitter, "split_chunks", lambda *_: pytest.fail("split again"))
    Redraft(network=TINY_NETWORK_PATH).process_document(Document("draft.conllu"))
    assert training_calls == ["tokenizer", "fit"]
