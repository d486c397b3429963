"""`# text` is the source's text line, and the sentences are valid whatever the file contains."""

import os
import random
import re

import pytest
from glossed_files import (
    RENDERERS,
    generate_random_corpus,
    get_misc_values,
    read_glossed_content,
    render_elan,
    render_flex,
    render_pangloss,
    render_xigt,
)
from support import find_validator_errors, format_conllu

WORDS = [("mira", "dog"), ("ke", "DEM"), ("selu", "sleep.PST")]


def render_pangloss_words(text):
    words = "".join(f"<W><FORM>{form}</FORM><TRANSL>{gloss}</TRANSL></W>" for form, gloss in WORDS)
    return f"<TEXT><S><FORM>{text.replace('<', '&lt;')}</FORM>{words}</S></TEXT>"


def render_flex_words(text):
    words = "".join(
        f'<word><item type="txt" lang="x">{form}</item>'
        f'<item type="gls" lang="en">{gloss}</item></word>'
        for form, gloss in WORDS
    )
    item = f'<item type="txt" lang="x">{text.replace("<", "&lt;")}</item>'
    return f"<interlinear-text><phrase>{item}<words>{words}</words></phrase></interlinear-text>"


def render_table_words(text):
    return "text\tword\tgloss\n" + "".join(f"{text}\t{form}\t{gloss}\n" for form, gloss in WORDS)


def render_toolbox_lines(text):
    return f"\\ref 1\n\\tx {text}\n\\mb mira ke selu\n\\ge dog DEM sleep.PST\n"


def render_cldf_lines(text):
    return f'ID,Primary_Text,Analyzed_Word,Gloss\n1,"{text}",mira\tke\tselu,dog\tDEM\tsleep.PST\n'


TEXT_RENDERERS = [
    render_pangloss_words,
    render_flex_words,
    render_table_words,
    render_toolbox_lines,
    render_cldf_lines,
]


@pytest.mark.parametrize("renderer", TEXT_RENDERERS)
@pytest.mark.parametrize(
    "text",
    ["Mira KE sélu!", "« Mira , ke — selu ? »", "mira-ke se-lu.", "mira=ke selu", "mi ra ke, selu"],
)
def test_the_text_keeps_its_case_accents_hyphens_and_spacing(renderer, text, tmp_path):
    (sentence,) = read_glossed_content(renderer(text), tmp_path / "text")
    assert sentence.get_comment("text") == text
    glosses = "-".join(filter(None, get_misc_values(sentence)))
    assert glosses == "dog-DEM-sleep.PST"


@pytest.mark.parametrize("renderer", TEXT_RENDERERS)
@pytest.mark.parametrize(
    "text", ["<mira...> mira-ke selu.", "mira... mira ke selu", "<mira ke> mira ke selu"]
)
def test_a_false_start_stays_in_the_text_and_takes_no_gloss(renderer, text, tmp_path):
    (sentence,) = read_glossed_content(renderer(text), tmp_path / "text")
    assert sentence.get_comment("text") == text
    words = zip(sentence.forms, get_misc_values(sentence))
    false_start, noun = (gloss for form, gloss in words if form.startswith("mira"))
    assert false_start is None and noun.startswith("dog")


@pytest.mark.parametrize(
    "content",
    [
        "ID,Primary_Text,Analyzed_Word,Gloss\n1,tama-n,tama-n,dog-ERG\n",
        "<TEXT><S><FORM>tama-n</FORM><W><FORM>tama-n</FORM><TRANSL>dog-ERG</TRANSL></W></S></TEXT>",
    ],
)
def test_a_segmented_text_line_keeps_its_hyphens_unless_the_user_ignores_it(content, tmp_path):
    path = tmp_path / "text"
    assert list(read_glossed_content(content, path)[0].forms) == ["tama-n"]
    assert list(read_glossed_content(content, path, tiers=("text=_",))[0].forms) == ["taman"]


def test_a_false_start_that_has_a_gloss_keeps_it(tmp_path):
    content = "\\ref 1\n\\tx mi... mira selua\n\\mb mi mira selu-a\n\\ge FS dog sleep-PST\n"
    (sentence,) = read_glossed_content(content, tmp_path / "text")
    assert get_misc_values(sentence) == ["FS", None, "dog", "sleep-PST"]


def test_a_word_tier_in_another_transcription_gives_the_words_and_the_text_is_a_comment(tmp_path):
    (sentence,) = read_glossed_content(render_flex_words("mirə gə sel"), tmp_path / "text")
    assert sentence.get_comment("text") == "mira ke selu"
    assert sentence.get_comment("original_text") == "mirə gə sel"


@pytest.mark.parametrize("renderer", [render_flex, render_elan, render_pangloss, render_xigt])
@pytest.mark.parametrize("prefix", ["", "ns:"])
def test_an_xml_namespace_changes_nothing(renderer, prefix, tmp_path):
    rng = random.Random(0)
    content = renderer(generate_random_corpus(rng), rng, tmp_path)
    declaration = f' xmlns{":ns" if prefix else ""}="urn:example"'
    namespaced = re.sub(r"<[\w-]+", rf"\g<0>{declaration}", content, count=1)
    namespaced = re.sub(r"</?", rf"\g<0>{prefix}", namespaced)
    expected, actual = (read_glossed_content(xml, tmp_path / "a") for xml in (content, namespaced))
    assert format_conllu(actual) == format_conllu(expected)
    assert [sentence.line for sentence in actual] == [sentence.line for sentence in expected]


# Combining marks, spaces, line separators, and invisible or forbidden characters.
UNUSUAL_STRINGS = [
    *"\u0301\u0338\xa0\u2028\x85\u200b\u200e\ufeff\xad\ufffd\x7f\u3000\u212b|",
    "e\u0301",
]


@pytest.mark.slow
@pytest.mark.parametrize("renderer", RENDERERS)
def test_unusual_characters_in_any_cell_give_valid_conllu(renderer, tmp_path):
    def corrupt(text):
        offset = rng.choice([0, 1, len(text)])
        inserted = rng.choice(UNUSUAL_STRINGS)
        return rng.choice([text] * 6 + [inserted] + [text[:offset] + inserted + text[offset:]] * 2)

    sentences = []
    for seed in range(int(os.environ.get("ORDERSYNTH_SEEDS", "6"))):
        rng = random.Random(seed)
        corpus = generate_random_corpus(rng)
        corpus += [
            utterance._replace(
                words=[[tuple(map(corrupt, morph)) for morph in word] for word in utterance.words],
                translation=corrupt(utterance.translation),
            )
            for utterance in corpus[:3]
        ]
        directory = tmp_path / str(seed)
        directory.mkdir()
        sentences += read_glossed_content(renderer(corpus, rng, directory), directory / "text.csv")
    (tmp_path / "draft.conllu").write_text(format_conllu(sentences))
    assert find_validator_errors(tmp_path / "draft.conllu", level=1) == set()
