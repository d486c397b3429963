"""Tests the training of word and sentence boundaries from gold sentences and raw text."""

import pickle
import random

import pytest
import spacy
from hypothesis import given
from hypothesis import strategies as st
from support import TINY_NETWORK_PATH, find_validator_errors, format_conllu, parse_conllu

import spacy_ordersynth as api
from spacy_ordersynth.components.tokenizer.fitting import TokenizerHints, train_tokenizer
from spacy_ordersynth.components.tokenizer.trainable_tokenizer import (
    read_tokenizer,
    tokenizer_to_bytes,
)
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.spacing import SPACE_AFTER_NO, build_sentence_text
from spacy_ordersynth.formats.text.elisions import detect_elisions
from spacy_ordersynth.formats.text.punctuation import detect_word_punctuation
from spacy_ordersynth.formats.text.raw_sentences import tokenize_raw_text
from spacy_ordersynth.formats.text.special_cases import SpecialCases
from spacy_ordersynth.formats.text.tokenizer import Tokenizer
from spacy_ordersynth.spacy_plugin.tokenizer import DocTokenizer

TINY_SETTINGS = api.DraftSettings(network=TINY_NETWORK_PATH)


def parse_markup(text):
    """Parse markup in which `|` separates unspaced tokens, and `+` the words of one token."""
    sentence = Sentence.from_words([])
    sentence.forms, sentence.misc = [], []
    for chunk in text.split():
        for index, token in enumerate(chunk.split("|"), 1):
            surface_form, _, token_words = token.rpartition("=")
            token_words = token_words.split("+")
            gap = SPACE_AFTER_NO if index <= chunk.count("|") else "_"
            if token_words[1:]:
                span = f"{len(sentence) + 1}-{len(sentence) + len(token_words)}"
                sentence.multiword_tokens.append(
                    [span, surface_form or "".join(token_words), *"_" * 7, gap]
                )
            sentence.forms += token_words
            sentence.misc += ["_"] * len(token_words) if token_words[1:] else [gap]
    size = len(sentence)
    annotated = Sentence.from_words(sentence.forms, ["NOUN"] * size, [0] + [1] * (size - 1))
    annotated.deprels = ["root"] + ["nmod"] * (size - 1)
    annotated.misc, annotated.multiword_tokens = sentence.misc, sentence.multiword_tokens
    annotated.comments = ["# text = " + build_sentence_text(annotated)]
    return annotated


def train_on(*gold, text=()):
    return train_tokenizer(Tokenizer("xx"), list(map(parse_markup, gold)), text, TokenizerHints())


def join_words(tokenizer, text):
    return " ".join(word for token in tokenizer.tokenize(text) for word in token.words)


@pytest.mark.parametrize(
    ("gold", "text", "expected"),
    [
        ("ta-pe oka-rana", "uka-miri.", "uka-miri ."),
        ("l'|eau d'|or", "qu'il", "qu' il"),
        ("arma|que vir|que ars|que et bella", "lunaque", "luna que"),
        ("arma|que et bella mea", "Armaque, luna", "Arma que , luna"),
        ("ka' t'u", "ka', ka'", "ka' , ka'"),
        ("猫 が 寝る 犬 が 走る 鳥 が 寝る", "魚が寝る", "魚 が 寝る"),
    ],
)
def test_gold_splits_generalize_to_similar_words(gold, text, expected):
    assert join_words(train_on(gold), text) == expected != join_words(Tokenizer("xx"), text)


def test_a_contraction_becomes_a_multiword_token():
    tokenizer = train_on("del=de+el mar azul")
    ((sentence, _),) = tokenize_raw_text("Del río, del sol.", tokenizer, split_sentences=True)
    assert " ".join(sentence.forms) == "De el río , de el sol ."
    assert [token[:2] for token in sentence.multiword_tokens] == [["1-2", "Del"], ["5-6", "del"]]
    assert build_sentence_text(sentence) == "Del río, del sol."


def generate_sentences(count, seed, end=" ։"):
    """Generate sentences with clitics. A stem's final t becomes d before the suffix."""
    rng = random.Random(0)
    syllables = [c + v for c in "bkmnprsw" for v in "aeiou"]
    stems = ["".join(rng.choices(syllables, k=rng.randint(2, 3))) + "t" for _ in range(400)]
    rng = random.Random(seed)

    def generate_token():
        prefix, stem = rng.choice(["", "", "wa+", "wa+bi+"]), rng.choice(stems)
        if rng.random() < 0.3:
            return f"{prefix.replace('+', '')}{stem[:-1]}du={prefix}{stem}+u"
        return prefix + stem

    return [
        " ".join(generate_token() for _ in range(rng.randint(3, 7))) + end for _ in range(count)
    ]


def compute_chunk_accuracy(tokenizer, sentences):
    chunks = [parse_markup(chunk) for sentence in sentences for chunk in sentence.split()]
    return sum(
        join_words(tokenizer, build_sentence_text(r)) == " ".join(r.forms) for r in chunks
    ) / len(chunks)


@pytest.mark.slow
def test_clitics_are_split_in_unseen_words_and_raw_text_improves_accuracy():
    test = generate_sentences(400, seed=1)
    text = [build_sentence_text(parse_markup(sentence)) for sentence in test]
    with_text = train_on(*generate_sentences(25, seed=2), text=text)
    gold_only = train_on(*generate_sentences(25, seed=2))
    assert compute_chunk_accuracy(Tokenizer("xx"), test) < 0.5
    assert compute_chunk_accuracy(with_text, test) > max(
        0.95, compute_chunk_accuracy(gold_only, test)
    )
    assert (
        abs(
            with_text.accuracy_estimates["words"].score
            - 100 * compute_chunk_accuracy(with_text, test)
        )
        < 6
    )
    stored, _ = read_tokenizer("", tokenizer_to_bytes(with_text, SpecialCases()), "xx")
    for copy in (stored, pickle.loads(pickle.dumps(with_text))):
        assert copy.tokenize(text[0] + " wabizozodu") == with_text.tokenize(text[0] + " wabizozodu")


def format_paragraphs(sentences, size):
    text_strategy = [build_sentence_text(parse_markup(sentence)) for sentence in sentences]
    return "".join(
        " ".join(text_strategy[n : n + size]) + "\n" for n in range(0, len(text_strategy), size)
    )


@pytest.mark.slow
@pytest.mark.short_training
@pytest.mark.parametrize("end", [" ։", "|:", " ·", " ye"])
@pytest.mark.parametrize("size", [1, 5])
def test_sentence_ends_follow_the_gold_and_clitics_split_despite_spaced_punctuation(
    tmp_path, end, size
):
    test = generate_sentences(60, 1, end)
    (text := tmp_path / "text.txt").write_text(format_paragraphs(test, size))
    (gold := tmp_path / "gold").write_text(
        format_conllu(map(parse_markup, generate_sentences(25, 2, end)))
    )
    result = api.draft(text, TINY_SETTINGS, gold=gold)
    result.write(output := tmp_path / "out.conllu")
    predicted = parse_conllu(output.read_text())
    assert [s.get_comment("text") for s in predicted] == format_paragraphs(test, 1).splitlines()
    assert sum(s.forms == parse_markup(source).forms for s, source in zip(predicted, test)) > 40
    assert not find_validator_errors(output, level=2)
    assert "measured tokenization errors" in result.summary()
    assert ("sentences" in result.accuracy) == (size > 1)
    second_draft = api.draft(text, model=result.model)
    assert [tree.metadata["text"] for tree in second_draft] == [
        s.get_comment("text") for s in predicted
    ]


@pytest.mark.slow
@pytest.mark.short_training
def test_pretokenized_input_is_not_retokenized(tmp_path):
    test = generate_sentences(30, 1)
    (text := tmp_path / "text.txt").write_text(format_paragraphs(test, 3))
    (gold := tmp_path / "gold").write_text(
        format_conllu(map(parse_markup, generate_sentences(25, 2)))
    )
    pretokenized = api.draft(
        text, TINY_SETTINGS, gold=gold, reading=api.ReadSettings(layout="tokenized")
    )
    assert [[t["form"] for t in tree] for tree in pretokenized] == [
        line.split() for line in text.read_text().splitlines()
    ]
    assert "words" not in pretokenized.accuracy
    split = [[*parse_markup(sentence).forms, "wabizozot"] for sentence in test]
    text.write_text("".join(" ".join(forms) + "\n" for forms in split))
    assert [
        [t["form"] for t in tree] for tree in api.draft(text, TINY_SETTINGS, gold=gold)
    ] == split


@pytest.mark.slow
def test_tokenization_errors_lower_the_accuracy_estimate(tmp_path):
    rng = random.Random(0)
    chunks = ["".join(rng.choices("abcdef", k=6)) for _ in range(300)]
    randomly_split = [f"{chunk[:3]}{rng.choice(['+', ''])}{chunk[3:]}" for chunk in chunks]
    sentences = [" ".join(randomly_split[n : n + 5]) + "|." for n in range(0, 300, 5)]
    (text := tmp_path / "text.txt").write_text(format_paragraphs(sentences[30:], 1))
    (gold := tmp_path / "gold").write_text(format_conllu(map(parse_markup, sentences[:30])))
    raw = api.draft(text, TINY_SETTINGS, gold=gold)
    assert raw.accuracy["words"][0] < 75
    assert raw.accuracy["uas"][0] < api.draft(gold, model=raw.model).accuracy["uas"][0] - 20


@pytest.mark.slow
@pytest.mark.short_training
def test_redraft_retokenizes_unedited_sentences_like_the_edited_ones(tmp_path):
    sentences = generate_sentences(60, 1, "|.")
    (text := tmp_path / "text.txt").write_text(format_paragraphs(sentences, 1))
    unsplit = [
        parse_markup(line.replace(".", "|."))
        for line in format_paragraphs(sentences[:2], 1).splitlines()
    ]
    (gold := tmp_path / "gold").write_text(format_conllu(unsplit))
    api.draft(text, TINY_SETTINGS, gold=gold).write(path := tmp_path / "draft.conllu")
    drafted = parse_conllu(path.read_text())
    assert not any(sentence.multiword_tokens for sentence in drafted)
    for index in range(25):
        edited = parse_markup(sentences[index])
        edited.comments = drafted[index].comments
        drafted[index] = edited
    path.write_text(format_conllu(drafted))
    api.redraft(path, TINY_SETTINGS).write_in_place()
    predicted = parse_conllu(path.read_text())
    assert (
        sum(
            s.forms == parse_markup(source).forms
            for s, source in zip(predicted[25:], sentences[25:])
        )
        > 25
    )
    assert [s.get_comment("sent_id") for s in predicted] == [str(n) for n in range(1, 61)]
    assert not find_validator_errors(path, level=2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Na:ba ki: ma:s, to:.", "Na:ba ki: ma:s , to: ."),
        ("Note: it is so: ma:so.", "Note : it is so : ma : so ."),
        ("Ann’s cat’s toy’s gone", "Ann ’s cat ’s toy ’s gone"),
        ("!Ari ka!ao !gâ go!", "!Ari ka!ao !gâ go !"),
        ("Mina ka’s ’ele t’u.", "Mina ka’s ’ele t’u ."),
        ("ǃao ǁkha ʻoki nuʼ.", "ǃao ǁkha ʻoki nuʼ ."),
    ],
)
def test_mostly_word_internal_punctuation_is_not_split(text, expected):
    assert (
        join_words(Tokenizer("xx", word_punctuation=detect_word_punctuation([text])), text)
        == expected
    )


text_strategy = st.text("abİ'-.( 猫が\xa0\x1c\u0301", max_size=30)


@pytest.mark.slow
@given(
    st.lists(st.text("abİ'-.(猫が\u0301", min_size=1, max_size=4), min_size=1),
    st.randoms(),
    text_strategy,
)
def test_no_tokenizer_loses_or_adds_a_character(subtokens, rng, text):
    gold = "".join(subtoken + rng.choice(" |+") for subtoken in subtokens)[:-1]
    tokens = train_on(gold, text=[text] * bool(text.split())).tokenize(text)
    assert "".join(token.text for token in tokens) == "".join(text.split())
    assert all(token.text and token.words and all(token.words) for token in tokens)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ሰው መጣ፡፡ ልጅ ሄደ፡፡", ["ሰው መጣ ፡፡", "ልጅ ሄደ ፡፡"]),
        ("It fell.[4][12] We left.² Yes", ["It fell . [ 4 ] [ 12 ]", "We left . ²", "Yes"]),
        ("Viva 🇲🇽🇨🇱 y 👋🏿!", ["Viva 🇲🇽 🇨🇱 y 👋🏿 !"]),
    ],
)  # fmt: skip
def test_general_rules_handle_doubled_stops_footnotes_and_graphemes(text, expected):
    def split(tokenizer):
        return [
            " ".join(sentence.forms) for sentence, _ in tokenize_raw_text(text, tokenizer, True)
        ]

    assert split(Tokenizer("xx")) == expected
    assert split(Tokenizer("xx", links_version=3)) != expected  # Stored links count those words.


def test_an_apostrophe_is_an_elision_only_before_words_that_stand_alone():
    hosts = ["amic", "ostal", "aiga", "escola", "ivèrn", "òme"]
    elided = " ".join(f"L’{host}" for host in hosts) + " d'amic k'atun k'amba"
    assert detect_elisions([elided, " ".join(hosts)]) == {"l'", "d'"}
    assert not detect_elisions([elided])


def test_spacy_tokenizer_handles_invisible_characters_like_the_file_reader():
    text = "Comió pan.\u200f Se fue\u0301.\u200e"
    doc = DocTokenizer(spacy.blank("xx").vocab, "xx", False)(text)
    assert doc.text == text and [len(sentence) for sentence in doc.sents] == [3, 3]
