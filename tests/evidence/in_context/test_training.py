from dataclasses import replace

import numpy as np
import pytest

from spacy_ordersynth import InputError
from spacy_ordersynth.core.randomness import create_rng
from spacy_ordersynth.evidence.in_context.document import FORM, RELATION, TAG
from spacy_ordersynth.evidence.in_context.training.episodes import EpisodeSampler
from spacy_ordersynth.evidence.in_context.training.spelling_augmentation import apply_cipher
from spacy_ordersynth.evidence.in_context.training.syntax_augmentation import reorder_words
from spacy_ordersynth.evidence.in_context.training.trainer import (
    Trainer,
    TrainingConfig,
    train_weights,
)


@pytest.fixture(scope="module")
def sampler(english_text):
    return EpisodeSampler([[english_text.select_sentences(np.arange(8))]])


def list_arcs(text):
    head_forms = text.words[text.compute_head_indices(), FORM]
    return sorted(zip(head_forms.tolist(), text.words[:, [FORM, TAG, RELATION]].tolist()))


def test_reordering_moves_words_and_keeps_every_arc(english_text):
    results = [reorder_words(english_text, create_rng(seed)) for seed in range(10)]
    assert all(list_arcs(result) == list_arcs(english_text) for result in results)
    assert sum((result.words != english_text.words).any() for result in results) > 5


def test_a_cipher_changes_spellings_and_keeps_distinct_spellings_distinct(english_text):
    original = english_text.vocabulary.spellings
    ciphered = apply_cipher(english_text.vocabulary, create_rng(0)).spellings
    assert len(np.unique(ciphered, axis=0)) == len(np.unique(original, axis=0))
    assert (ciphered != original).any(axis=1).mean() > 0.8


def test_every_episode_has_valid_trees_and_normalized_evidence(sampler):
    for seed in range(150):
        document = sampler.sample_document(create_rng(seed))
        text = document.text
        roots = text.compute_head_indices()
        for _ in range(6):
            roots = roots[roots]
        root_indices = np.flatnonzero(text.compute_head_indices() == np.arange(len(roots)))
        np.testing.assert_array_equal(roots, np.repeat(root_indices, text.lengths))
        assert text.vocabulary.spellings[:, 0].all()
        for probs in (document.lexicon_tags, document.soft_tags):
            assert set(probs.sum(axis=1).round(3)) <= {0, 1}


@pytest.mark.slow
def test_training_lowers_the_loss_and_resumes_exactly(sampler, small_network, tmp_path):
    sizes = replace(small_network.sizes, stage_count=1)
    config = TrainingConfig(8, sizes, words_per_step=1, learning_rate=0.3)
    trainer, path = Trainer(sampler, config, "cpu"), tmp_path / "checkpoint.pt"
    losses = [trainer.run_step() for _ in range(6)]
    trainer.save_checkpoint(path)
    losses += [trainer.run_step() for _ in range(2)]
    assert losses[-1] < 0.9 * losses[0]
    for name, weight in train_weights(sampler, config, path).items():
        np.testing.assert_allclose(weight, trainer.weights[name].detach(), atol=1e-3)
    with pytest.raises(InputError, match="made with other data or settings"):
        train_weights(sampler, replace(config, seed=1), path)
