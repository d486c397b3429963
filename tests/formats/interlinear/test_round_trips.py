"""Round-trip and corruption tests on random corpora, in random variants of each format."""

import os
import random
from unicodedata import normalize

import pytest
from glossed_files import RENDERERS, RENDERERS_WITHOUT_SPEAKERS, generate_random_corpus
from support import format_conllu

from spacy_ordersynth import InputError, ReadSettings
from spacy_ordersynth.corpus.sentence import get_misc_value
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.interlinear.reader import read_glossed_corpus

SEED_COUNT = int(os.environ.get("ORDERSYNTH_SEEDS", "40"))  # Increase it to fuzz.
FRAGMENTS = [*' \n\t-=|\\",<>0#\0_~\xa0(.{}%$*[', "", "//", "\\\\", "</TIER>", "\\gll "]


def render_random_corpus(renderer, seed, tmp_path):
    rng = random.Random(seed)
    corpus = generate_random_corpus(rng)
    directory = tmp_path / str(seed)
    directory.mkdir()
    content = renderer(corpus, rng, directory)
    if isinstance(content, str):
        content = content.encode()
    return corpus, content, directory / "text.csv"


@pytest.mark.slow
@pytest.mark.parametrize("renderer", RENDERERS)
def test_words_glosses_speakers_and_order_survive_a_round_trip(renderer, tmp_path, caplog):
    caplog.set_level("INFO")
    for seed in range(SEED_COUNT):
        corpus, content, path = render_random_corpus(renderer, seed, tmp_path)
        path.write_bytes(content)
        sentences = read_glossed_corpus([path], Requirement.PARTIAL_TAGS, ReadSettings())
        texts = [normalize("NFC", " ".join(sentence.forms)) for sentence in sentences]
        assert texts == [utterance.text for utterance in corpus], seed
        glosses = [
            [get_misc_value(cell, "Gloss") for cell in sentence.misc] for sentence in sentences
        ]
        assert glosses == [utterance.join_morphs(1) for utterance in corpus], seed
        assert [sentence.get_comment("text_en") for sentence in sentences] == [
            sentence.translation for sentence in corpus
        ], seed
        if renderer not in RENDERERS_WITHOUT_SPEAKERS:
            assert [sentence.get_comment("speaker_id") for sentence in sentences] == [
                sentence.speaker for sentence in corpus
            ], seed
        warnings = [message for message in caplog.messages if "warning" in message]
        assert all(message.endswith("have no glosses: Sheet.") for message in warnings), seed


@pytest.mark.parametrize("renderer", RENDERERS)
def test_a_corrupt_file_yields_valid_conllu_or_an_error_with_its_path(renderer, tmp_path):
    for seed in range(SEED_COUNT):
        _, content, path = render_random_corpus(renderer, seed, tmp_path)
        rng = random.Random(seed)
        for _ in range(rng.randint(1, 4)):
            start, fragment = rng.randrange(len(content)), rng.choice(FRAGMENTS).encode()
            content = content[:start] + fragment + content[start + rng.choice([0, 1, 5, 40]) :]
        path.write_bytes(content)
        try:
            sentences = read_glossed_corpus([path], Requirement.PARTIAL_TAGS, ReadSettings())
        except InputError as error:
            assert error.path, seed
            continue
        text = format_conllu(sentences)
        assert all(line.count("\t") == 9 for line in text.split("\n") if line[:1].isdigit()), seed
        assert "\t\t" not in text and "\t\n" not in text and text.count("\n\n") == len(sentences), (
            seed
        )
