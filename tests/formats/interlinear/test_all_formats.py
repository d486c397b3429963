"""Tests of reading glossed text. The same two sentences are rendered in every format."""

from itertools import count

import pytest
from glossed_files import get_misc_values
from hypothesis import given
from hypothesis import strategies as st
from support import REPOSITORY_ROOT, format_conllu

from spacy_ordersynth import InputError, ReadSettings
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.interlinear.detection import detect_interlinear_format
from spacy_ordersynth.formats.interlinear.gloss_notation import parse_gloss
from spacy_ordersynth.formats.interlinear.reader import read_glossed_corpus
from spacy_ordersynth.formats.interlinear.spelling_alignment import (
    ALIGNMENT_STEPS,
    compute_lcs_length,
    find_best_alignment,
    score_spelling_match,
)

SENTENCES = [
    ("mira-n kewa=ye tak-ta", "woman-ERG fish=also catch-PST", "The woman also caught the fish."),
    ("piku-li hom-i", "child-PL sleep-PRS", "The children are sleeping."),
]
FORMS = [["miran", "kewa", "ye", "takta"], ["pikuli", "homi"]]
GLOSSES = [["woman-ERG", "fish", "also", "catch-PST"], ["child-PL", "sleep-PRS"]]


def remove_boundaries(morphs):
    return morphs.replace("-", "").replace("=", "")


def split_into_morphs(line):
    return [word.replace("-", " -").replace("=", " =").split() for word in line.split()]


def pair_morphs_with_glosses(morphs, gloss_line):
    pairs = zip(
        remove_boundaries(morphs).split(), split_into_morphs(morphs), split_into_morphs(gloss_line)
    )
    return [(word, list(zip(forms, morph_glosses))) for word, forms, morph_glosses in pairs]


def render_toolbox(markers="ref tx mb ge ft"):
    records = (
        zip(
            markers.split(),
            (f"story.{index}", remove_boundaries(morphs), morphs, gloss_line, translation),
        )
        for index, (morphs, gloss_line, translation) in enumerate(SENTENCES, 1)
    )
    return "\n".join(
        "".join(f"\\{marker} {text}\n" for marker, text in fields) for fields in records
    )


def render_flex(phrase_tag="phrase"):
    def render_item(kind, text, lang="xyz"):
        return f'<item type="{kind}" lang="{lang}">{text}</item>'

    def render_word(form, morphs):
        parts = (
            f"<morph>{render_item('txt', morph)}{render_item('gls', gloss, 'en')}</morph>"
            for morph, gloss in morphs
        )
        return f"<word>{render_item('txt', form)}<morphemes>{''.join(parts)}</morphemes></word>\n"

    def render_words(morphs, gloss_line):
        analyses = pair_morphs_with_glosses(morphs, gloss_line)
        return "".join(render_word(*analysis) for analysis in analyses)

    phrases = "".join(
        f"<{phrase_tag}><words>\n{render_words(morphs, gloss_line)}</words>"
        f"{render_item('gls', translation, 'en')}</{phrase_tag}>\n"
        for morphs, gloss_line, translation in SENTENCES
    )
    return (
        f"<document><interlinear-text><phrases>\n{phrases}</phrases></interlinear-text></document>"
    )


def render_elan():
    """Render tiers with uninformative names. The second sentence has a different speaker."""
    ids, tiers = count(), {}

    def add_annotation(tier, parent, text, links):
        name = f"a{next(ids)}"
        kind = "REF" if parent else "ALIGNABLE"
        tiers.setdefault((tier, parent), []).append(
            f'<ANNOTATION><{kind}_ANNOTATION ANNOTATION_ID="{name}" {links}><ANNOTATION_VALUE>'
            f"{text}</ANNOTATION_VALUE></{kind}_ANNOTATION></ANNOTATION>\n"
        )
        return f'ANNOTATION_REF="{name}"'

    for index, (speaker, (morphs, gloss_line, translation)) in enumerate(
        zip(("Bo", "Al"), SENTENCES)
    ):
        times = f'TIME_SLOT_REF1="t{index}" TIME_SLOT_REF2="t{index + 1}"'
        sentence_link = add_annotation(f"one@{speaker}", "", remove_boundaries(morphs), times)
        add_annotation(f"two@{speaker}", f"one@{speaker}", translation, sentence_link)
        for form, parts in pair_morphs_with_glosses(morphs, gloss_line):
            word_link = add_annotation(f"three@{speaker}", f"one@{speaker}", form, sentence_link)
            for morph, gloss in parts:
                morph_link = add_annotation(f"four@{speaker}", f"three@{speaker}", morph, word_link)
                add_annotation(f"five@{speaker}", f"four@{speaker}", gloss, morph_link)
    slots = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="t{index}" TIME_VALUE="{index}500"/>' for index in range(3)
    )
    body = "".join(
        f'<TIER TIER_ID="{name}" PARENT_REF="{parent}">\n{"".join(annotations)}</TIER>'
        for (name, parent), annotations in sorted(tiers.items())
    )
    return f"<ANNOTATION_DOCUMENT><TIME_ORDER>{slots}</TIME_ORDER>{body}</ANNOTATION_DOCUMENT>"


def render_cldf(languages=("x", "x")):
    rows = (
        f"e{index},{language},{remove_boundaries(morphs)},"
        f"{morphs.replace(' ', '\t')},{gloss_line.replace(' ', '\t')},{translation}\n"
        for index, (language, (morphs, gloss_line, translation)) in enumerate(
            zip(languages, SENTENCES)
        )
    )
    return "ID,Language_ID,Primary_Text,Analyzed_Word,Gloss,Translated_Text\n" + "".join(rows)


def render_xigt():
    def render_igt(igt_id, morphs, gloss_line, translation):
        words = "".join(
            f'<item id="w{index}" alignment="p0">{form}</item>'
            for index, form in enumerate(morphs.split())
        )
        gloss_items = (
            f'<item id="g{index}" alignment="w{index}">{gloss}</item>'
            for index, gloss in enumerate(gloss_line.split())
        )
        return (
            f'<igt id="i{igt_id}"><tier type="phrases" id="p"><item id="p0">'
            f"{remove_boundaries(morphs)}</item></tier>"
            f'<tier type="words" id="w" segmentation="p">{words}</tier>'
            f'<tier type="glosses" id="g" alignment="w">{"".join(gloss_items)}</tier>'
            f'<tier type="translations" id="t"><item id="t0">{translation}</item></tier></igt>\n'
        )

    examples = "".join(render_igt(index, *fields) for index, fields in enumerate(SENTENCES))
    return f"<xigt-corpus>\n{examples}</xigt-corpus>"


FILES = {
    "flex": render_flex(),
    "old flex": render_flex("word"),
    "elan": render_elan(),
    "toolbox": render_toolbox(),
    "odd toolbox": render_toolbox("ref aa bb cc dd"),
    "sigmorphon": "\n".join(
        f"\\t {remove_boundaries(morphs)}\n\\m {morphs}\n\\g {gloss_line}\n\\l {translation}\n"
        for morphs, gloss_line, translation in SENTENCES
    ),
    "cldf": render_cldf(),
    "cldf from a spreadsheet": "Examples\n" + render_cldf().replace("_", " ").replace(",", "; "),
    "xigt": render_xigt(),
    "aligned": "\n".join(
        f"({index}) {morphs}\n    {gloss_line}\n    '{translation}'\n"
        for index, (morphs, gloss_line, translation) in enumerate(SENTENCES)
    ),
}


@pytest.fixture(scope="module")
def read_corpus(tmp_path_factory):
    path = tmp_path_factory.mktemp("glossed") / "text"

    def read_corpus(content, **settings):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_glossed_corpus([path], Requirement.PARTIAL_TAGS, ReadSettings(**settings))

    return read_corpus


@pytest.mark.parametrize("name", FILES)
def test_each_format_is_detected_and_yields_the_same_words_glosses_and_translations(
    read_corpus, name
):
    sentences = read_corpus(FILES[name])
    assert [list(sentence.forms) for sentence in sentences] == FORMS
    assert list(map(get_misc_values, sentences)) == GLOSSES
    assert get_misc_values(sentences[1], "MSeg") == ["piku-li", "hom-i"]
    assert [sentence.get_comment("text_en") for sentence in sentences] == [
        translation for _, _, translation in SENTENCES
    ]
    assert [token[:2] for token in sentences[0].multiword_tokens] == [["2-3", "kewaye"]]
    windows_content = FILES[name].replace("\n", "\r\n").encode("utf-8-sig")
    assert format_conllu(read_corpus(windows_content)) == format_conllu(sentences)


def test_join_clitics_keeps_a_clitic_in_its_host(read_corpus):
    first = read_corpus(FILES["toolbox"], join_clitics=True)[0]
    assert first.forms[1] == "kewaye"
    assert get_misc_values(first)[1] == "fish=also"
    assert first.multiword_tokens == []


def test_elan_preserves_speakers_and_times_and_logs_the_tier_roles(read_corpus, caplog):
    caplog.set_level("INFO")
    sentences = read_corpus(FILES["elan"])
    assert [sentence.get_comment("speaker_id") for sentence in sentences] == ["Bo", "Al"]
    assert sentences[1].get_comment("sent_timecode") == "1500, 2500"
    assert "gloss=five" in caplog.text and "translation=two" in caplog.text


def test_ambiguous_tiers_or_languages_raise_an_error_that_lists_the_options(read_corpus):
    two_gloss_tiers = "".join(
        f"\\ref {index}\n\\aa {morphs}\n\\bb {gloss_line}\n"
        f"\\cc {gloss_line.replace('child', 'boy')}\n\n"
        for index, (morphs, gloss_line, _) in enumerate(SENTENCES)
    )
    with pytest.raises(InputError, match="--tiers gloss=bb or --tiers gloss=cc"):
        read_corpus(two_gloss_tiers)
    assert get_misc_values(read_corpus(two_gloss_tiers, tiers=("gloss=cc",))[1])[0] == "boy-PL"
    with pytest.raises(InputError, match=r"no such tier.*aa, bb, cc"):
        read_corpus(two_gloss_tiers, tiers=("gloss=zz",))
    with pytest.raises(InputError, match=r":3: .*--text-language.*x \(1\), y \(1\)"):
        read_corpus(render_cldf("xy"))
    assert [
        list(sentence.forms) for sentence in read_corpus(render_cldf("xy"), text_language=("y",))
    ] == FORMS[1:]


@pytest.mark.parametrize("line", ["woman-ERG catch-PST", "woman-ERG big fish=also catch-PST"])
def test_a_misaligned_gloss_line_is_reported_and_kept_as_a_comment(read_corpus, caplog, line):
    first, second = read_corpus(FILES["toolbox"].replace(SENTENCES[0][1], line), join_clitics=True)
    assert (len(first), get_misc_values(first), get_misc_values(second)) == (
        3,
        [None] * 3,
        GLOSSES[1],
    )
    assert first.get_comment("gloss") == line and "in 1 of 2 sentences" in caplog.text
    assert first.get_comment("misaligned") == "text:1"


def test_morphs_align_with_a_text_that_has_different_word_boundaries(read_corpus):
    lines = "\\t Agurcaw ca ibil, bar - nu.\n\\m ag-ur ca-w ca-ibil bar -nu\n"
    (sentence,) = read_corpus(lines + "\\g go-PST be-M one-ORD day -FOC\n")
    assert list(zip(sentence.forms, get_misc_values(sentence))) == [
        ("Agurcaw", "go-PST-be-M"), ("ca", "one"), ("ibil", "ORD"), (",", None), ("bar", "day"),
        ("-", None), ("nu", "FOC"), (".", None),
    ]  # fmt: skip


def test_a_directory_is_one_corpus_with_unique_ids(tmp_path):
    for name in ("flex", "toolbox", "odd toolbox"):
        (tmp_path / name).write_text(FILES[name])
    (tmp_path / "notes.txt").write_text("Buy batteries.\n")
    sentences = read_glossed_corpus([tmp_path], Requirement.PARTIAL_TAGS, ReadSettings())
    assert len({sentence.get_comment("sent_id") for sentence in sentences}) == len(sentences) == 6


def test_unglossed_examples_are_not_detected_as_glossed_text():
    paths = [
        path for path in (REPOSITORY_ROOT / "examples").iterdir() if path.suffix != ".flextext"
    ]
    assert not [path for path in paths if detect_interlinear_format(path, ReadSettings())]


@pytest.mark.parametrize(
    "rows",
    [
        ["saw VERB", "her PRON"],
        ["1 saw VERB", "2 her PRON", "3 go VERB", "4 not PART"],
        ["and CONJ0", "she 3SG", "then _", "went PST", "so _", "did PST"],
        ["so ADV _", "she PRON Case=Nom", "then ADV _", "went VERB Tense=Past", ". PUNCT _"],
    ],
)
@pytest.mark.parametrize("separator", [" ", "\t"])
def test_a_token_table_is_not_detected_as_glossed_text(tmp_path, rows, separator):
    path = tmp_path / "table.txt"
    path.write_text(3 * ("\n".join(rows).replace(" ", separator) + "\n\n"))
    assert detect_interlinear_format(path, ReadSettings()) is None


@pytest.mark.parametrize("entity", ['"ha ha"', 'SYSTEM "secret.txt"'])
def test_xml_entities_are_rejected(read_corpus, entity):
    with pytest.raises(InputError, match=":2: the file declares an XML entity"):
        read_corpus(
            f"<!DOCTYPE document [\n<!ENTITY e {entity}>]>" + FILES["flex"].replace("woman", "&e;")
        )


def test_circular_xigt_references_are_rejected(read_corpus):
    with pytest.raises(InputError, match=r":2: .*references are circular"):
        read_corpus(FILES["xigt"].replace('alignment="p0">mira-n<', 'content="w0+w0"><'))


WORDS = st.lists(st.text("abc", min_size=1, max_size=3), max_size=4)


@given(st.text("abc", max_size=7), st.text("abc", max_size=7))
def test_lcs_length_matches_brute_force(first, second):
    def enumerate_subsequences(text):
        return {
            "".join(character for index, character in enumerate(text) if bits >> index & 1)
            for bits in range(1 << len(text))
        }

    assert compute_lcs_length(first, second) == max(
        map(len, enumerate_subsequences(first) & enumerate_subsequences(second))
    )


@given(WORDS, WORDS)
def test_the_best_alignment_score_matches_brute_force(words, parts):
    def enumerate_scores(words, parts):
        if not (words and parts):
            yield 0.0
            return
        yield from enumerate_scores(words[1:], parts)
        yield from enumerate_scores(words, parts[1:])
        for word_step, part_step in ALIGNMENT_STEPS:
            if word_step <= len(words) and part_step <= len(parts):
                for remaining_score in enumerate_scores(words[word_step:], parts[part_step:]):
                    yield (
                        score_spelling_match(words[:word_step], parts[:part_step]) + remaining_score
                    )

    spans = find_best_alignment(words, parts)
    actual_score = sum(
        score_spelling_match(words[a.start : a.stop], parts[b.start : b.stop]) for a, b in spans
    )
    assert actual_score == pytest.approx(max(enumerate_scores(words, parts)))


@pytest.mark.parametrize(
    ("gloss", "words", "labels"),
    [
        ("3sg-go.out-Pst", "go out", "3 SG PST"),
        ("go-PAST.1pe", "go", "PST 1 PL EXCL"),
        ("$real-sing", "sing", "REAL"),
        ("past", "past", ""),
        ("I", "I", ""),
        ("POSS1-house", "house", "POSS 1"),
        ("see-3P", "see", "3 P"),
        ("houseLOC", "house", "LOC"),
        ("2MascGen", "", "2 M GEN"),
        ("dog-XYZ", "dog", "XYZ"),
        ("dog-Number=Plur", "dog", "Number=Plur"),
    ],
)
def test_parse_gloss_normalizes_variant_label_spellings(gloss, words, labels):
    morphs = parse_gloss(gloss)
    assert [word for morph in morphs for word in morph.words] == words.split()
    assert [label for morph in morphs for label in morph.labels] == labels.split()
