"""Linguists' notation does not become words, in any format of glossed text."""

import os
import random

import pytest
from glossed_files import (
    RENDERERS,
    generate_random_corpus,
    get_misc_values,
    read_glossed_content,
)

VARIANT_COUNT = int(os.environ.get("ORDERSYNTH_SEEDS", "3"))  # Increase it to fuzz.


def wrap_word(word, before, after):
    """Return the morphs of `word` with `before` and `after` around its form."""
    morphs = [(before + word[0][0], word[0][1]), *word[1:]]
    return [*morphs[:-1], (morphs[-1][0] + after, morphs[-1][1])]


MARKUP_INSERTERS = {
    "label before": lambda first, rest: [[("[NP", "")], wrap_word(first, "", "]"), *rest],
    "label after": lambda first, rest: [wrap_word(first, "[", "]NP"), *rest],
    "index and trace": lambda first, rest: [wrap_word(first, "", "_i"), [("t_i", "")], *rest],
    "Unicode index": lambda first, rest: [wrap_word(first, "", "ᵢ"), *rest, [("tᵢ", "")]],
    "example number": lambda first, rest: [[("(12)", "")], first, *rest],
    "note": lambda first, rest: [first, [("[laughs]", "")], *rest],
}


def iter_variants(renderer, tmp_path, edit_words):
    """Yield a corpus, and the result of reading it with `edit_words` applied to sentence 2."""
    for seed in range(VARIANT_COUNT):
        rng = random.Random(seed)
        corpus = generate_random_corpus(rng)
        first, *rest = corpus[1].words
        edited = [corpus[0], corpus[1]._replace(words=edit_words(first, rest)), *corpus[2:]]
        directory = tmp_path / str(seed)
        directory.mkdir()
        yield corpus, read_glossed_content(renderer(edited, rng, directory), directory / "text.csv")


@pytest.mark.parametrize("renderer", RENDERERS)
@pytest.mark.parametrize("kind", MARKUP_INSERTERS)
def test_markup_changes_no_word_or_gloss(kind, renderer, tmp_path, caplog):
    for corpus, sentences in iter_variants(renderer, tmp_path, MARKUP_INSERTERS[kind]):
        assert sentences[1].get_comment("text") == corpus[1].text
        assert get_misc_values(sentences[1]) == corpus[1].join_morphs(1)
    assert "could not be placed" not in caplog.text and "do not align" not in caplog.text


@pytest.mark.parametrize("renderer", RENDERERS)
def test_a_starred_example_is_excluded_and_counted(renderer, tmp_path, caplog):
    variants = iter_variants(
        renderer, tmp_path, lambda first, rest: [wrap_word(first, "*", ""), *rest]
    )
    for corpus, sentences in variants:
        texts = [sentence.get_comment("text") for sentence in sentences]
        assert texts == [utterance.text for utterance in (corpus[0], *corpus[2:])]
    assert caplog.text.count("examples that are marked as bad (1)") == VARIANT_COUNT


@pytest.mark.parametrize(
    ("morphs", "glosses", "expected_text", "expected_glosses"),
    [
        ("[[tama-n] kita]-ra", "[[dog-ERG] see]-LOC", "taman kitara", "dog-ERG see-LOC"),
        ("[tama]NP kita-a", "dog[ABS] see-PST[3SG]", "tama kitaa", "dog[ABS] see-PST[3SG]"),
        ("[CP [DP tama-n] t kita-a]", "dog-ERG see-PST", "taman kitaa", "dog-ERG see-PST"),
        ("tama-n PRO kita-a", "dog-ERG PRO see-PST", "taman kitaa", "dog-ERG see-PST"),
        ("tama-n_i e_i/*j kita-a", "dog-ERG 3SG see-PST", "taman e kitaa", "dog-ERG 3SG see-PST"),
        ("tama-n t kita-a", "dog-ERG DEF see-PST", "taman t kitaa", "dog-ERG DEF see-PST"),
        ("tama-n (*ka) kita-a", "dog-ERG NEG see-PST", "taman kitaa", "dog-ERG see-PST"),
        ("*(ka) tama(*-li) kita-a", "NEG dog(-PL) see-PST", "ka tama kitaa", "NEG dog see-PST"),
        ("tama-n/*tama kita-a", "dog-ERG/*dog see-PST", "taman kitaa", "dog-ERG see-PST"),
        ("tama-n kita-a (Sanu; Lee 2001)", "dog-ERG see-PST", "taman kitaa", "dog-ERG see-PST"),
        (
            "<b>tama-n</b><sub>i</sub> kita-a",
            "<i>dog-ERG</i> see-PST",
            "taman kitaa",
            "dog-ERG see-PST",
        ),
        ("**tama-n** *kita-a*", "dog-ERG see-PST", "taman kitaa", "dog-ERG see-PST"),
        ("ka[n] h₂ewi-s", "dog sheep-NOM", "ka[n] h₂ewis", "dog sheep-NOM"),
        ("<um>akyat s<um>api", "<ACT>climb <ACT>join", "umakyat sumapi", "<ACT>climb <ACT>join"),
    ],
)
def test_a_morph_line_loses_its_markup_and_nothing_else(
    morphs, glosses, expected_text, expected_glosses, tmp_path, caplog
):
    content = f"(1) {morphs}\n{glosses}\n'A translation.'\n"
    (sentence,) = read_glossed_content(content, tmp_path / "text", layout=("aligned",))
    assert sentence.get_comment("text") == expected_text
    assert get_misc_values(sentence) == expected_glosses.split()
    assert not caplog.text


@pytest.mark.parametrize("mark", ["*", "* ", "**", "?*", "??", "? ", "(?)", "#", "%"])
def test_each_judgement_excludes_an_example(mark, tmp_path):
    content = f"(1) tama-n kita-a\ndog-ERG see-PST\n\n(2) {mark}kita-a ina-n\nsee-PST cat-ERG\n"
    (sentence,) = read_glossed_content(content, tmp_path / "text")
    assert sentence.get_comment("text") == "taman kitaa"


def test_the_star_of_a_word_that_toolbox_could_not_parse_is_not_a_judgement(tmp_path):
    content = "\\ref 1\n\\tx mira kitaa\n\\mb *mira kita -a\n\\ge *** see -PST\n"
    (sentence,) = read_glossed_content(content, tmp_path / "text")
    assert sentence.get_comment("text") == "mira kitaa"


def test_markup_does_not_hide_the_roles_of_tiers(tmp_path):
    content = "\\ref 1\n\\tx taman kitaa\n\\mb [NP tama-n] t_i kita-a\n\\ge dog-ERG see-PST\n"
    (sentence,) = read_glossed_content(content, tmp_path / "text")
    assert sentence.get_comment("text") == "taman kitaa"
    assert get_misc_values(sentence, "MSeg") == ["tama-n", "kita-a"]


def test_a_removed_note_is_counted_and_kept_in_a_comment(tmp_path, caplog):
    content = "\\ref 1\n\\tx taman ((points up)) kitaa.\n\\mb tama-n kita-a\n\\ge dog-ERG see-PST\n"
    (sentence,) = read_glossed_content(content, tmp_path / "text")
    assert sentence.get_comment("text") == "taman kitaa."
    assert sentence.get_comment("original_text") == "taman ((points up)) kitaa."
    assert "unglossed text in brackets" in caplog.text


def test_comments_and_double_spacing_in_aligned_text_make_no_sentences(tmp_path):
    lines = ["# First story", "% to check", "tama-n kita-a", "dog-ERG see-PST", "‘It saw.’"]
    (sentence,) = read_glossed_content("\n\n".join(lines), tmp_path / "text")
    assert get_misc_values(sentence) == ["dog-ERG", "see-PST"]
    assert "It saw." in (sentence.get_comment("text_en"), sentence.get_comment("text_und"))
