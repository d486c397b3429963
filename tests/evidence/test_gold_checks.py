"""Tests of gold that lacks spacing, is in another language, or is a word list."""

import random

import pytest
from support import ENGLISH_PATH, REPOSITORY_ROOT, TINY_NETWORK_PATH

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError

TINY_SETTINGS = DraftSettings(network=TINY_NETWORK_PATH)


def test_gold_without_spacing_does_not_train_or_evaluate_the_tokenizer(tmp_path):
    rng = random.Random(0)

    def generate_word():
        return "".join(rng.choice("bkmst") + rng.choice("aeiou") for _ in range(3))

    sentences = [
        [
            generate_word().title(),
            generate_word(),
            f"{generate_word()[0]}'",
            "e" + generate_word(),
            ".",
        ]
        for _ in range(60)
    ]
    tags = ["NOUN", "VERB", "ADP", "NOUN", "PUNCT"]
    blocks = ("".join(map("{} {}\n".format, words, tags)) for words in sentences[:30])
    (gold := tmp_path / "gold.txt").write_text("\n".join(blocks))
    sentence_texts = ["{} {} {}{}{}".format(*words) for words in sentences[30:]]
    lines = (" ".join(sentence_texts[start : start + 5]) + "\n" for start in range(0, 30, 5))
    (text := tmp_path / "text.txt").write_text("".join(lines))
    result = api.draft(text, TINY_SETTINGS, gold=gold)
    assert [[token["form"] for token in tree] for tree in result] == sentences[30:]
    assert not {"words", "sentences"} & result.accuracy.keys()


@pytest.mark.slow
@pytest.mark.short_training
def test_gold_in_another_language_warns_and_gives_no_accuracy(caplog):
    spanish = REPOSITORY_ROOT / "examples" / "spanish.txt"
    assert list(result := api.draft(spanish, TINY_SETTINGS, gold=ENGLISH_PATH))
    assert "shares few words with the text" in caplog.text
    assert not result.accuracy and not result.expected() and not result.expected_uas()
    caplog.clear()
    trees = list(api.read(ENGLISH_PATH))
    api.draft(trees[20:], TINY_SETTINGS, gold=trees[:20])
    assert "shares few" not in caplog.text


@pytest.mark.parametrize("separator", ["\n", "\n\n"])
def test_word_list_is_rejected_as_gold(tmp_path, separator):
    entries = (f"{a}o{b}\tNOUN{separator}" for a in "bdgklmnpst" for b in "bdgklmnpst")
    (gold := tmp_path / "list.tsv").write_text("".join(entries))
    with pytest.raises(InputError, match=r"list\.tsv:1: .*--lexicon"):
        api.draft(ENGLISH_PATH, TINY_SETTINGS, gold=gold)
