import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ENGLISH_PATH, REPOSITORY_ROOT, format_conllu, heads_strategy, run_ordersynth

import spacy_ordersynth
from spacy_ordersynth.components.parser.architecture import LayerSizes
from spacy_ordersynth.components.parser.context_statistics import ContextStatistics
from spacy_ordersynth.components.parser.inputs import DEFAULT_INPUT_NAMES, ParserInputs
from spacy_ordersynth.components.parser.prediction import predict_trees
from spacy_ordersynth.components.parser.pretrained import load_network
from spacy_ordersynth.components.parser.trainer import TreeCrfLoss
from spacy_ordersynth.components.settings import NetworkSettings
from spacy_ordersynth.components.word_arrays import WordArrays
from spacy_ordersynth.core.errors import InputError
from spacy_ordersynth.corpus.sentence import MISSING_HEAD, Sentence
from spacy_ordersynth.corpus.ud_labels import RELATION_TO_ID
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.pretraining import training_loop as loop
from spacy_ordersynth.pretraining.checkpoints import save_checkpoint
from spacy_ordersynth.pretraining.episodes import EpisodeConfig, PretrainingTreebank, sample_episode
from spacy_ordersynth.pretraining.training_loop import (
    PretrainingCorpus,
    TrainingConfig,
    run_training_loop,
)

TINY_CONFIG = TrainingConfig(
    layer_sizes=LayerSizes(
        word_dim=24, language_dim=8, lstm_dim=16, layer_count=1, arc_dim=16, relation_dim=8
    ),
    episode_config=EpisodeConfig(
        training_word_count=200,
        corpus_size_range=(500, 1500),
        reorder_prob=0,
        predicted_tags_prob=0,
    ),
    episodes_per_round=8,
    words_per_batch=100,
    learning_rate=0.01,
)


@settings(max_examples=25)
@given(heads_strategy(5), st.booleans(), st.data())
def test_tree_loss_gradient_equals_finite_differences(tree, is_projective, data):
    known_heads = np.array([[head if data.draw(st.booleans()) else MISSING_HEAD for head in tree]])
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    scores, direction = torch.from_numpy(rng.normal(size=(2, 1, len(tree), len(tree)))).float()

    def compute_loss(point):
        return TreeCrfLoss.apply(point, np.array([len(tree)]), known_heads, is_projective)

    (gradient,) = torch.autograd.grad(compute_loss(scores.requires_grad_()), scores)
    step = 0.01 * direction
    slope = (compute_loss(scores + step) - compute_loss(scores - step)).item() / 0.02
    assert (gradient * direction).sum().item() == pytest.approx(slope, abs=3e-3)


def build_planted_sentences(postpositions, seed, count=300):
    """Half the sentences are `NOUN ADP NOUN`, which is a different tree in the two languages.

    Only the other sentences, `VERB ADP NOUN` or its mirror image, show which language it is.
    """
    rng = np.random.default_rng(seed)
    sentences = []
    for index in range(count):
        tags = ["VERB" if index % 2 else "NOUN", "ADP", "NOUN"]
        tree, labels = [0, 3, 1], ["root", "case", "nmod"]
        if postpositions:
            tags, tree, labels = tags[::-1], [3, 1, 0], labels[::-1]
        forms = ["".join(rng.choice(list("abcdefgh"), 2)) for _ in tags]
        sentences.append(Sentence.from_words(forms, tags, tree, labels))
    return sentences


def build_planted_corpus():
    return PretrainingCorpus(
        "network",
        [[PretrainingTreebank.from_trees(build_planted_sentences(kind, kind))] for kind in (0, 1)],
        [],
    )


@pytest.mark.slow
def test_tiny_network_distinguishes_planted_languages_by_corpus_statistics():
    network = run_training_loop(build_planted_corpus(), NetworkSettings(words=16_000), TINY_CONFIG)
    same_words = WordArrays.from_sentences(
        [Sentence.from_words(["zz", "yy", "xx"], ["NOUN", "ADP", "NOUN"])]
    )
    for postpositions, expected in ((0, [0, 3, 1]), (1, [3, 1, 0])):
        statistics = ContextStatistics.from_text(
            WordArrays.from_sentences(build_planted_sentences(postpositions, seed=7))
        )
        prediction = predict_trees(
            network,
            ParserInputs.from_text(same_words, statistics, np.zeros(1, bool), network.input_names),
        )
        assert prediction.heads[1:].tolist() == expected
        assert prediction.head_probs[1:].min() > 0.9


@pytest.mark.slow
def test_interrupted_run_resumes_to_the_same_weights(tmp_path, monkeypatch):
    corpus, options = build_planted_corpus(), NetworkSettings(words=4000)
    uninterrupted = run_training_loop(corpus, options, TINY_CONFIG).weights
    train_round, rounds = loop._train_round, []

    def interrupt_second_round(trainer, corpus, progress, *rest):
        rounds.append(progress.round_count)
        if rounds == [0, 1]:
            raise KeyboardInterrupt
        return train_round(trainer, corpus, progress, *rest)

    monkeypatch.setattr(loop, "_train_round", interrupt_second_round)
    monkeypatch.setattr(loop, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    options = replace(options, checkpoints=str(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        run_training_loop(corpus, options, TINY_CONFIG)
    resumed = run_training_loop(corpus, options, TINY_CONFIG).weights
    assert rounds == [0, 1, 1, 2]
    assert all(np.array_equal(uninterrupted[name], resumed[name]) for name in uninterrupted)
    with pytest.raises(InputError, match="other data or settings"):
        run_training_loop(corpus, replace(options, seed=1), TINY_CONFIG)


def test_a_synthetic_episode_has_the_same_trees_in_the_order_of_the_atlas():
    source = PretrainingTreebank.from_trees(list(read_treebank(ENGLISH_PATH)))
    japanese = spacy_ordersynth.like("ja").components

    def sample_arcs(synthetic):
        config = EpisodeConfig(reorder_prob=synthetic, predicted_tags_prob=0, drop_forms_prob=0)
        text = sample_episode(
            source, japanese, config, DEFAULT_INPUT_NAMES, np.random.default_rng(0)
        ).inputs.text
        node_indices = np.flatnonzero(text.heads > 0)
        heads = text.get_root_indices()[node_indices] + text.heads[node_indices]
        forms = text.get_form_feature("form")
        is_case = text.relations[node_indices] == RELATION_TO_ID["case"]
        return sorted(zip(forms[node_indices], forms[heads])), (node_indices < heads)[
            is_case
        ].mean()

    original_arcs, fraction_before = sample_arcs(synthetic=0)
    reordered_arcs, fraction_after = sample_arcs(synthetic=1)
    assert original_arcs == reordered_arcs
    assert fraction_before > 0.9 and fraction_after < 0.1


@pytest.mark.slow
def test_network_train_writes_the_network_the_held_out_network_and_the_notice(tmp_path):
    for index, code in enumerate(["aaa", "bbb", "ccc"]):
        directory = tmp_path / "ud" / f"UD_Lang{code}-X"
        directory.mkdir(parents=True)
        (directory / f"{code}_x-ud-dev.conllu").write_text(
            format_conllu(build_planted_sentences(index % 2, index, 60))
        )
        (directory / "README.md").write_text(f"License: CC BY 4.0\nContributors: Person, {code}\n")
    run_ordersynth(
        "network", "train", "ud", "-o", "net.zip", "--words", 1000, "--hold-out", "bbb,ccc",
        "--save-held-out", "held-out.zip", "--notice", "NOTICE.md", cwd=tmp_path,
    )  # fmt: skip
    network, held_out = (load_network(tmp_path / name) for name in ("net.zip", "held-out.zip"))
    assert network.find_known_languages(["bbb", "aaa"]) == ["Langaaa", "Langbbb"]
    assert held_out.find_known_languages(["bbb", "aaa"]) == ["Langaaa"]
    assert network.calibration == held_out.calibration
    assert list(held_out.calibration.arc_coefficients) != [1, 0]
    assert "CC BY 4.0: Person, ccc" in (tmp_path / "NOTICE.md").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "abacus"}, "cannot use the device"),
        ({"hold_out": "xx"}, "none of the treebanks"),
    ],
)
def test_invalid_option_raises_before_training(options, message):
    with pytest.raises(InputError, match=message):
        spacy_ordersynth.train_network(ENGLISH_PATH, NetworkSettings(**options))


def test_version_1_checkpoint_resumes_from_its_exact_state(tmp_path, caplog, monkeypatch):
    """The result is not compared with a full run, whose first round depends on the CPU."""
    old_path = REPOSITORY_ROOT / "tests" / "data" / "checkpoint-format-1.zip"
    shutil.copy(old_path, tmp_path / "held-out-network.zip")
    config = replace(
        TINY_CONFIG,
        layer_sizes=LayerSizes(
            word_dim=2, language_dim=1, lstm_dim=2, layer_count=1, arc_dim=2, relation_dim=2
        ),
    )
    corpus = replace(build_planted_corpus(), name="held-out network")
    train_round = loop._train_round

    def save_and_train_round(trainer, corpus, progress, *rest):
        save_checkpoint(tmp_path / f"before-{progress.round_count}.zip", trainer, progress, "")
        return train_round(trainer, corpus, progress, *rest)

    monkeypatch.setattr(loop, "_train_round", save_and_train_round)
    with caplog.at_level("INFO", "ordersynth"):
        run_training_loop(corpus, NetworkSettings(words=4000, checkpoints=str(tmp_path)), config)
    assert "resumes from 1,608 words" in caplog.text and "4,000 of 4,000" in caplog.text
    stored, resumed = np.load(old_path), np.load(tmp_path / "before-1.zip")
    assert not (tmp_path / "before-0.zip").exists()
    for old_name, name in zip(stored.files[1:], resumed.files[1:], strict=True):  # No header.
        assert np.array_equal(stored[old_name], resumed[name])
