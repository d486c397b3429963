"""Tests the tokenizer that learns from the rows of a word list that split their form."""

import pytest
from support import REPOSITORY_ROOT

from spacy_ordersynth.components.protocol import TrainingData
from spacy_ordersynth.components.tokenizer.fitting import TokenizerHints, train_tokenizer
from spacy_ordersynth.components.tokenizer.trainable_tokenizer import (
    read_tokenizer,
    tokenizer_to_bytes,
    update_tokenizer,
)
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.text.raw_sentences import (
    build_sentence_from_tokens,
    tokenize_raw_text,
)
from spacy_ordersynth.formats.text.special_cases import SpecialCases
from spacy_ordersynth.formats.text.tokenizer import Tokenizer
from spacy_ordersynth.formats.text.tokens import SurfaceToken

LINES = [
    *(REPOSITORY_ROOT / "examples" / "spanish.txt").read_text().splitlines(),
    "Quiero comer y comprarlo, pero solo el pelo del abuelo es malo. Hay que hacer y ver.",
]
CLITIC_ROWS = "darlo=dar+lo verlo=ver+lo hacerlo=hacer+lo decirlo=decir+lo"


def train_on_rows(rows, whole_forms=(), gold=()):
    """Train on `rows`, which are separated by spaces and look like `do=de+o`."""
    pairs = (row.split("=") for row in rows.split())
    splits = [SurfaceToken(form, tuple(words.split("+"))) for form, words in pairs]
    hints = TokenizerHints(splits=splits, whole_forms=whole_forms)
    return train_tokenizer(Tokenizer("xx"), gold, LINES, hints)


def format_tokens(tokenizer, text):
    return " ".join("+".join(token.words) for token in tokenizer.tokenize(text))


@pytest.mark.parametrize(
    ("rows", "text", "expected"),
    [
        ("do=de+o", "Do (do), DO do/do", "De+o ( de+o ) , DE+O de+o / de+o"),
        ("im=in+dem", "Im Team", "In+dem Team"),
        ("don't=do+n't", "Don’t", "Do+n’t"),
        ("l'é=l'+é", "L’é l'acqua, l'Italia", "L’ é l' acqua , l' Italia"),
        ("l'é=la+é", "l'é l'acqua", "la+é la+acqua"),
        ("dell'era=di+l'+era", "dell'era dell'acqua", "di+l' era di+l' acqua"),
        ("dit-il=dit+-il", "dit-il, fait-il", "dit -il , fait -il"),
        ("dâ-o=dâ+o", "dâ-o fâ-o", "dâ+o fâ+o"),
        ("do=de+o do=d+o", "do", "de+o"),
    ],
)
def test_row_makes_tokens_or_a_multiword_token_as_ud_does(rows, text, expected):
    assert format_tokens(train_on_rows(rows), text) == expected


@pytest.mark.parametrize("rows", ["do=de+o", "do=de+o da=de+a no=em+o", "l'é=l'+é", CLITIC_ROWS])
def test_a_few_rows_leave_the_other_words_and_the_sentence_ends_unchanged(rows):
    text = "Dado el dolor, solo mi abuelo causa miedo. O'Brien dijo: 3,5 km... ¿Es malo el pelo?"
    actual, expected = (
        [sentence.forms for sentence, _ in tokenize_raw_text(text, tokenizer, True)]
        for tokenizer in (train_on_rows(rows), Tokenizer("xx"))
    )
    assert actual == expected and len(expected) > 1


def test_rows_teach_similar_forms():
    tokenizer = train_on_rows(CLITIC_ROWS)
    assert format_tokens(tokenizer, "comerlo, Comprarlo") == "comer+lo , Comprar+lo"


def test_listed_word_is_not_split_like_similar_forms():
    tokenizer = train_on_rows(f"{CLITIC_ROWS} l'é=l'+é comerlo=comerlo", ["comprarlo", "l'on"])
    assert format_tokens(tokenizer, "comerlo comprarlo l'on") == "comerlo comprarlo l'on"


def test_row_overrides_gold_that_left_its_form_whole():
    tokens = [SurfaceToken("Vino", ("Vino",)), SurfaceToken("al", ("a", "el"))]
    tokens += [SurfaceToken(form, (form,)) for form in ("do", "mar", ".")]
    gold = [build_sentence_from_tokens(tokens, [" ", " ", " ", "", " "])]
    fitted = train_on_rows("do=de+o", gold=gold)
    updated = update_tokenizer(train_on_rows("do=de+o"), TrainingData(gold, new_count=1))
    for tokenizer in (fitted, updated):
        assert format_tokens(tokenizer, "Va al do, casa.") == "Va a+el de+o , casa ."


def test_saved_tokenizer_splits_like_the_original():
    tokenizer = train_on_rows(f"{CLITIC_ROWS} del=de+el l'é=l'+é", ["comprarlo"])
    loaded, _ = read_tokenizer("tokenizer", tokenizer_to_bytes(tokenizer, SpecialCases()), "xx")
    text = " ".join([*LINES, "l'acqua comerlo"])
    assert format_tokens(loaded, text) == format_tokens(tokenizer, text)
    assert format_tokens(loaded, text).endswith("l' acqua comer+lo")


def test_words_typed_in_place_of_their_form_cause_a_warning(caplog):
    train_on_rows("comprarlo=comprar+lo l'é=l'+é")
    assert not caplog.text
    train_on_rows("deel=de+el")
    assert "de+el in the column words" in caplog.text


def test_gold_without_a_usable_chunk_is_ignored():
    tokenizer = train_on_rows("do=de+o", gold=[Sentence.from_words(["_"])])
    assert format_tokens(tokenizer, "do") == "de+o"
