"""Tests of reading text files: layout detection, errors and log messages."""

import logging
import re
from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from layouts import LAYOUTS, WORDS_ONLY, build_expected_columns
from support import ENGLISH_PATH, find_validator_errors, format_conllu

from spacy_ordersynth import InputError, ReadSettings
from spacy_ordersynth.corpus.comments import add_missing_metadata
from spacy_ordersynth.corpus.sentence import get_misc_value
from spacy_ordersynth.corpus.ud_labels import UPOS_TAGS
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.formats.conllu.treebanks import find_treebanks
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.text.running_text import TokenizationOptions
from spacy_ordersynth.formats.text.text_file import TextFile

EXAMPLES = [(sentence.forms, sentence.upos) for sentence in islice(read_treebank(ENGLISH_PATH), 6)]


@pytest.fixture(scope="module")
def read_text(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "in.txt"

    def write_and_read(content, requirement=Requirement.PARTIAL_TAGS, lang=None, **options):
        path.write_bytes(content.encode())
        return list(TextFile(path, requirement, ReadSettings(**options), TokenizationOptions(lang)))

    return write_and_read


def format_tagged(sentences):
    """Format `sentences` as `word/TAG word/TAG | word/TAG`, omitting missing tags."""
    return " | ".join(
        " ".join(
            form if tag == "_" else f"{form}/{tag}"
            for form, tag in zip(sentence.forms, sentence.upos)
        )
        for sentence in sentences
    )


AMBIGUOUS_FORMS = [
    '"', "''", '"so"', "/", "1/2", "and/or", ",", "1,000", ";", "10\xa0000", "7", "2.5", "#",
    "#tag", "_", "a_b", "|", "<", "<unk>", "\\", "=", "NOUN", "det", "d'", "猫",
    "שָׁלוֹם", "पाऊस",
]  # fmt: skip
form_strategy = st.sampled_from(AMBIGUOUS_FORMS) | st.text("abcdeéжλ", min_size=2, max_size=7)


@st.composite
def generate_corpus(draw, allows_spaces):
    """Draw ordinary sentences, into which ambiguous forms are inserted."""
    inserted_forms = form_strategy | st.just("New York") if allows_spaces else form_strategy
    sentences = []
    for forms, tags in draw(st.permutations(EXAMPLES)):
        pairs = list(zip(forms, tags))
        for _ in range(draw(st.integers(0, 4))):
            pairs.insert(
                draw(st.integers(0, len(pairs))),
                (draw(inserted_forms), draw(st.sampled_from(UPOS_TAGS))),
            )
        sentences.append(tuple(zip(*pairs)))
    return sentences


@pytest.mark.slow
@pytest.mark.parametrize("name", LAYOUTS)
@settings(max_examples=25)
@given(st.data())
def test_ambiguous_forms_survive_a_round_trip_in_each_layout(read_text, name, data):
    render, content_kind, allows_spaces = LAYOUTS[name]
    sentences = data.draw(generate_corpus(allows_spaces))
    actual = read_text(render(sentences))
    assert [
        (list(sentence.forms), list(sentence.upos)) for sentence in actual
    ] == build_expected_columns(sentences, content_kind)


def test_real_text_in_each_layout_is_read_correctly_or_rejected_for_spaces(read_text, data):
    """Test each treebank in one layout. `benchmarks/reading.py` tests all combinations."""
    treebanks = find_treebanks([str(data / "ud"), str(data / "ud-more")])
    for index, treebank in enumerate(treebanks):
        render, content_kind, allows_spaces = list(LAYOUTS.values())[index % len(LAYOUTS)]
        sentences = [
            (sentence.forms, sentence.upos)
            for sentence in islice(treebank.read_sentences(ReadSettings()), 200)
        ]
        if content_kind == WORDS_ONLY and not allows_spaces:
            sentences = [
                ([form.replace(" ", "\xa0") for form in forms], tags) for forms, tags in sentences
            ]
        try:
            actual = [
                (list(sentence.forms), list(sentence.upos))
                for sentence in read_text(render(sentences))
            ]
        except InputError as error:
            assert "If words hold spaces" in error.cause and not allows_spaces
        else:
            assert actual == build_expected_columns(sentences, content_kind), treebank.name


TWO_SENTENCES = "Dogs/NOUN bark/VERB ./PUNCT | Owls/NOUN hoot/VERB ./PUNCT"


@pytest.mark.parametrize(
    ("content", "expected", "message"),
    [
        (
            "Dogs|NOUN bark|VERB .|PUNCT\nOwls|NOUN hoot|VERB .|PUNCT\n",
            TWO_SENTENCES,
            "--layout tagged",
        ),
        (
            "Dogs|dog|NOUN bark|bark|VERB .|.|PUNCT\nOwls|owl|NOUN hoot|hoot|VERB .|.|PUNCT\n" * 2,
            f"{TWO_SENTENCES} | {TWO_SENTENCES}",
            "--layout tagged",
        ),
        (
            "Dogs\tNOUN\nbark\tVERB\n.\tPUNCT\nOwls\tNOUN\nhoot\tVERB\n.\tPUNCT\n",
            TWO_SENTENCES,
            "split into sentences at final punctuation",
        ),
        (
            "0\tDogs\tNOUN\n1\tbark\tVERB\n0\tOwls\tNOUN\n1\thoot\tVERB\n",
            "Dogs/NOUN bark/VERB | Owls/NOUN hoot/VERB",
            "--layout id+form+upos",
        ),
        (
            "palabra;etiqueta\nDogs;NOUN\nbark;VERB\n.;PUNCT\n;\nOwls;NOUN\nhoot;VERB\n.;PUNCT\n",
            TWO_SENTENCES,
            "with a header",
        ),
        (
            ",Sentence #,Word,POS\n0,S 1,Dogs,NOUN\n1,,bark,VERB\n2,S 2,Owls,NOUN\n3,,hoot,VERB\n",
            "Dogs/NOUN bark/VERB | Owls/NOUN hoot/VERB",
            "sent_id+form+upos",
        ),
        (
            "<doc>\n<s>\nDogs\n<g/>\n!\n</s>\n<s>\n<unk>\nhoot\n</s>\n</doc>\n",
            "Dogs ! | <unk> hoot",
            "with markup",
        ),
        (
            "a/DET cat/NOUN\na/DET dog/NOUN\n" * 3,
            " | ".join(["a/DET cat/NOUN | a/DET dog/NOUN"] * 3),
            "tagged",
        ),
        ("sep=;\nword;upos\nDogs;NOUN\nbark;VERB\n", "Dogs/NOUN bark/VERB", "the lines above"),
        (
            "My tale,\n,\nword,upos\nDogs,NOUN\nbark,VERB\n",
            "Dogs/NOUN bark/VERB",
            "the lines above",
        ),
        (
            "1.0,Dogs,NOUN\n2.0,bark,VERB\n1.0,Owls,NOUN\n2.0,hoot,VERB\n",
            "Dogs/NOUN bark/VERB | Owls/NOUN hoot/VERB",
            "--layout id+form+upos",
        ),
        (
            "id,word,upos\n1.1,Dogs,NOUN\n1.2,bark,VERB\n2.1,Owls,NOUN\n2.2,hoot,VERB\n",
            "Dogs/NOUN bark/VERB | Owls/NOUN hoot/VERB",
            "--layout id+form+upos",
        ),
        ("1 2 3 4 5 6 7 8 9 10\nOwls hoot .\n", "1 2 3 4 5 6 7 8 9 10 | Owls hoot .", "tokenized"),
        ("It is 10\xa0000 years old .\n", "It is 10\xa0000 years old .", "tokenized"),
        ("det regnar\ndet snöar\n", "det regnar | det snöar", "tokenized"),
        ("Dogs \rbark .\nOwls hoot .\n", "Dogs bark . | Owls hoot .", "tokenized"),
        ("मी घरी जातो.\nतू कुठे आहेस?\n", "मी घरी जातो . | तू कुठे आहेस ?", "--layout lines"),
        ("ሰላም፣ እንዴት ነህ። ደህና ነኝ።\n", "ሰላም ፣ እንዴት ነህ ። | ደህና ነኝ ።", "--layout raw"),
        ("نعم، هو هنا؟\n", "نعم ، هو هنا ؟", "--layout lines"),
        ("猫有20条鱼。狗在睡觉。\n", "猫 有 20 条 鱼 。 | 狗 在 睡 觉 。", "single characters"),
        (
            'Mr. Li left. "Why?" she asked. Nobody knew.\n',
            'Mr . Li left . | " Why ? " she asked . | Nobody knew .',
            "--layout raw",
        ),
        (
            "The river rose in the night and took the\nbridge. Nobody in the village had seen it\n"
            "so high.\n\nIt fell.\n",
            "The river rose in the night and took the bridge . | "
            "Nobody in the village had seen it so high . | It fell .",
            "--layout wrapped",
        ),
        (
            'id,text\n1,"Yes, we came."\n2,We left again.\n',
            "Yes , we came . | We left again .",
            "id+lines",
        ),
    ],
)
def test_the_layout_is_detected_and_logged_once(read_text, caplog, content, expected, message):
    with caplog.at_level(logging.INFO, "ordersynth"):
        assert format_tagged(read_text(content)) == expected
    assert message in caplog.text and caplog.text.count("read as") == 1


@pytest.mark.slow
def test_layout_detection_samples_the_whole_file(read_text):
    assert format_tagged(
        read_text("Chapter one\n" * 3000 + "Dogs bark, owls hoot.\n" * 9000)[-1:]
    ) == ("Dogs bark , owls hoot .")


def test_ids_multiword_tokens_and_extra_columns_are_preserved(read_text):
    (verse,) = read_text("MAT 1:2\tOwls hoot at night .\n")
    assert verse.get_comment("sent_id") == "MAT_1:2" and verse.forms[0] == "Owls"
    rows = ["id\tword\tlemma\tpos\tgloss", "1-2\tal", "1\ta\ta\tADP\tto", "2\tel\tel\tDET\tthe"]
    (sentence,) = read_text(
        "\n".join([rows[0], "# sent_id = x", rows[1] + "\t_\t_", *rows[2:]]) + "\n"
    )
    assert format_conllu([sentence]).split("\n")[:3] == [
        "# sent_id = x",
        "1-2\tal" + "\t_" * 8,
        "1\ta\ta\tADP\t_\t_\t_\t_\t_\tgloss=to",
    ]


@given(st.text(st.sampled_from("ab Z.,?!()\"'-\t\xa0。।क猫7\u2028"), min_size=1, max_size=60))
def test_raw_text_can_be_reconstructed_from_its_tokens(read_text, text):
    text = f"Go {text} on."
    sentences = read_text(text + "\n", layout=["raw"], lang="xx")

    def get_whitespace_after(misc):
        escaped = get_misc_value(misc, "SpacesAfter") or ("" if "SpaceAfter=No" in misc else " ")
        return escaped.replace(r"\s", " ").encode().decode("unicode_escape")

    reconstructed = [
        "".join(
            form + get_whitespace_after(misc) for form, misc in zip(sentence.forms, sentence.misc)
        )
        for sentence in sentences
    ]
    assert "".join(reconstructed) == text + " "
    assert [sentence.get_comment("text").split() for sentence in sentences] == [
        part.split() for part in reconstructed
    ]


def test_raw_text_becomes_valid_conllu(read_text, tmp_path):
    sentences = read_text("It  rained (a lot), they say. Really?\nNo.\n")
    for sentence in sentences:
        sentence.upos = ["X"] * len(sentence)
        sentence.heads = [0] + [1] * (len(sentence) - 1)
        sentence.deprels = ["root"] + ["dep"] * (len(sentence) - 1)
    (tmp_path / "out").write_text(format_conllu(add_missing_metadata(sentences)))
    assert len(sentences) == 3 and not find_validator_errors(tmp_path / "out", level=2)


@pytest.mark.parametrize(
    ("content", "error_pattern", "layout", "expected"),
    [
        ("1 We came .\n2 We saw .\n3 We left .\n", "number", "id+tokenized", "We came ."),
        ("We came , too .\nWe saw, too.\n" * 3, "tokenized", "lines", "We came , too ."),
        (
            "We came .\tVinimos ya .\nWe saw .\tVimos algo .\n",
            "2 texts",
            "_+tokenized",
            "Vinimos ya .",
        ),
        ("ខ្ញុំទៅផ្សារនៅថ្ងៃនេះ\n", "cannot segment", "tokenized", "ខ្ញុំទៅផ្សារនៅថ្ងៃនេះ"),
    ],
)
def test_an_ambiguous_file_is_rejected_unless_its_layout_is_specified(
    read_text, content, error_pattern, layout, expected
):
    with pytest.raises(InputError, match=f"{error_pattern}.*--layout"):
        read_text(content)
    assert format_tagged(read_text(content, layout=[layout])[:1]) == expected
    assert format_tagged(read_text(content, layout=["tags", f"in.txt={layout}"])[:1]) == expected


@pytest.mark.parametrize(
    ("content", "error_pattern"),
    [
        ("A/DET dog/NN barks/VERB\nOwls/NOUN hoot/VERB\n", ":1: 'NN' is not a universal"),
        ("1,A,DET\n2,dog,NOUN\n3,barks,VRB\n", ":3: 'VRB' is not a universal"),
        ("A/DET dog barks/VERB ./PUNCT\n", ":1: 'dog' has no tag"),
        ("A\tDET\ndog\nbarks\tVERB\n", ":2: 'dog' stands alone"),
        ("al\t_\na\tADP\nel\tDET\n", ":1: 'al' has no tag. If it is a multiword token"),
        ("1\tA\n2\tdog\n\n1\tOwls\n2\thoot\n", ":1: the text has no tags.*a token a line"),
        ('<?xml version="1.0"?>\n<tmx version="1.4">\n<body>\n</body>\n</tmx>\n', ":1: .* is TMX"),
        ('{"words": ["A", "dog"]}\n', ":1: this file is JSON"),
    ],
)
def test_an_error_states_its_cause_and_line(read_text, content, error_pattern):
    with pytest.raises(InputError, match=error_pattern):
        read_text(content, Requirement.TAGS)


@pytest.mark.parametrize("name", ["word/TAG", "form, tag", "CSV", "tags", "eight columns"])
def test_unknown_tags_are_listed_by_frequency_and_the_list_is_a_tag_map(read_text, tmp_path, name):
    xpos_by_upos = {"NOUN": "NN", "VERB": "VVFIN", "DET": "ART", "PUNCT": "$.", "ADP": "APPR"}
    render, content_kind, _ = LAYOUTS[name]
    content = render(
        [(forms, [xpos_by_upos.get(tag, tag) for tag in tags]) for forms, tags in EXAMPLES * 5]
    )
    with pytest.raises(InputError, match="--tag-map") as error:
        read_text(content, Requirement.TAGS)
    listed_tags = str(error.value).split("\n")[1:]
    assert listed_tags[0].startswith("NN\t?") and len(listed_tags) == len(xpos_by_upos)
    (path := tmp_path / "map").write_text("\n".join(listed_tags))
    with pytest.raises(InputError, match=r"map:1: 'NN' maps to '\?'"):
        read_text(content, tag_map=str(path))
    upos_by_xpos = {tag: upos for upos, tag in xpos_by_upos.items()}
    path.write_text(
        "\n".join(line.replace("?", upos_by_xpos[line.split()[0]], 1) for line in listed_tags)
    )
    actual = read_text(content, Requirement.TAGS, tag_map=str(path))
    assert [
        (list(sentence.forms), list(sentence.upos)) for sentence in actual
    ] == build_expected_columns(EXAMPLES * 5, content_kind)
    assert "NN" in actual[0].xpos


@pytest.mark.parametrize(
    "entries",
    [
        "n,NOUN\nPART,VERB\n",
        '"tag","upos"\n"n","NOUN"\n"PART","VERB"\n',
        "n\tNOUN\ta noun\nPART\tVERB\tas in flown, or VERB\n",
        "n -> noun\n# note\nPART=VERB\n",
        '{"n": {"POS": "NOUN"}, "PART": "VERB"}',
    ],
)
def test_a_tag_map_in_any_syntax_overrides_upos(read_text, tmp_path, entries):
    (path := tmp_path / "map").write_text(entries)
    assert (
        format_tagged(read_text("owls/n flown/PART\n", tag_map=str(path))) == "owls/NOUN flown/VERB"
    )
    from_xpos = "1\towls\t_\t_\tn\t_\t_\t_\t_\t_\n"
    assert format_tagged(read_text(from_xpos, Requirement.TAGS, tag_map=str(path))) == "owls/NOUN"


def test_optional_tags_of_another_tagset_are_dropped_with_a_warning(read_text, caplog):
    assert format_tagged(read_text("Owls/NNS hoot/VBP\n")) == "Owls hoot"
    assert "not UPOS" in caplog.text


FRAGMENTS = [
    *'\t\n\n\n ,;/_|"#<>\r.1',
    "NOUN",
    "word",
    "<s>",
    "</s>",
    " ||| ",
    "1-2",
    "猫。",
    "# a = b",
]


@pytest.mark.slow
@settings(max_examples=300)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=40), st.sampled_from(list(Requirement)[:-1]))
def test_arbitrary_text_is_read_or_rejected_with_a_line_number(read_text, fragments, requirement):
    try:
        sentences = read_text("".join(fragments), requirement)
    except InputError as error:
        assert error.path and error.line
    else:
        rows = [line for line in format_conllu(sentences).split("\n") if re.match("[0-9]", line)]
        assert all(len(row.split("\t")) == 10 and all(row.split("\t")) for row in rows)
        assert len(rows) >= sum(map(len, sentences)) > 0


@pytest.mark.parametrize("space", "\u2028\u2029\x85\u2003\u2009\u205f\u1680")
@pytest.mark.parametrize("line", ["Owls/NOUN hoot/VERB{}We/PRON left/VERB", "Owls hoot{}We left"])
def test_any_breaking_space_separates_words(tmp_path, space, line):
    (path := tmp_path / "in.txt").write_text(line.format(space) + "\n")
    (sentence,) = TextFile(path, Requirement.PARTIAL_TAGS, ReadSettings())
    assert list(sentence.forms) == ["Owls", "hoot", "We", "left"]


@pytest.mark.parametrize(
    "text",
    [
        "{0}mi\u200cro/VERB{0} ham{0}/ADV ./PUNCT{0}\n",
        "{0}mi\u200cro ham{0}.{0}\n",
        "mi\u200cro\tVERB{0}\nham\t{0}ADV\n.{0}\tPUNCT\n\n",
        "1\tmi\u200cro\t_\tVERB{0}{1}\n2\tham\t_\tADV{1}\n3\t.\t_\tPUNCT{1}\n\n",
    ],
)
@pytest.mark.parametrize("mark", "\u200f\u2066\u200b\u2060")
def test_invisible_characters_are_preserved_only_inside_a_word(tmp_path, text, mark):
    (path := tmp_path / "in.txt").write_text(text.format(mark, "\t_" * 6))
    (sentence,) = TextFile(path, Requirement.PARTIAL_TAGS, ReadSettings())
    assert list(sentence.forms) == ["mi\u200cro", "ham", "."]
    assert list(sentence.upos) in (["VERB", "ADV", "PUNCT"], ["_"] * 3)


@pytest.mark.parametrize("content", ["form\tupos\n", "My corpus\nid,word,tag\n,,\n"])
def test_a_token_table_with_only_a_header_is_rejected(read_text, content):
    with pytest.raises(InputError, match="has only its header"):
        read_text(content)
