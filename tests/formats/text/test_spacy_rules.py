import random

import pytest
import spacy
from support import REPOSITORY_ROOT, run_command

from spacy_ordersynth.formats.text.spacy_rules import SUPPORTED_LANGUAGES, SpacyRules

WORDS = ["ab", "Ab", "http://a.example/x", "5", "km", "'s", "...", "é", "猫", "жд"]


@pytest.mark.parametrize("language", SUPPORTED_LANGUAGES)
def test_random_text_is_split_as_spacy_splits_it(language):
    rules, tokenizer, rng = SpacyRules(language), spacy.blank(language).tokenizer, random.Random(0)
    fragments = [*tokenizer.rules, *8 * "()[].,:;-\"'!?/ $%…—8", *10 * WORDS]
    for _ in range(3000):
        text = " ".join("".join(rng.choices(fragments, k=rng.randint(1, 6))).split())
        assert rules.split(text) == [token.text for token in tokenizer(text)]


@pytest.mark.parametrize("language", SUPPORTED_LANGUAGES)
def test_a_run_of_any_letters_is_split_as_spacy_splits_it(language):
    letters = filter(str.isalpha, map(chr, range(0x3400)))
    text = " ".join(["cannot", *(f"{letter}a{letter}A{letter}" for letter in letters)])
    expected = [token.text for token in spacy.blank(language).tokenizer(text)]
    assert SpacyRules(language).split(text) == expected


@pytest.mark.slow
def test_raw_and_glossed_text_need_neither_spacy_nor_torch_once_the_rules_are_cached():
    SpacyRules("xx")
    code = (
        "import sys, spacy_ordersynth\n"
        f"spacy_ordersynth.words({str(REPOSITORY_ROOT / 'examples' / 'spanish.txt')!r})\n"
        f"list(spacy_ordersynth.draft({str(REPOSITORY_ROOT / 'examples' / 'river.flextext')!r}))\n"
        "print({'torch', 'spacy'} & set(sys.modules))"
    )
    assert run_command("python", "-c", code).out == "set()\n"
