import bz2
import codecs
import gzip
import lzma
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    EDGE_CASES_PATH,
    ENGLISH_PATH,
    build_random_order_model,
    format_conllu,
    open_tagged_text,
    parse_conllu,
    permute_with_model,
    sentence_strategy,
)

from spacy_ordersynth import InputError, ReadSettings
from spacy_ordersynth.core import text_io
from spacy_ordersynth.corpus.sampling import sample_sentences
from spacy_ordersynth.formats.conllu.reader import read_treebank

CANONICAL_TEXT = EDGE_CASES_PATH.read_text()


def transform_rows(text, transform):
    return "\n".join(
        "\t".join(transform(line.split("\t"))) if "\t" in line else line
        for line in text.split("\n")
    )


def read_content(tmp_path, content, reader=read_treebank, **settings):
    path = tmp_path / "in.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(reader(path, ReadSettings(**settings)))


FILE_VARIANTS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "marks of joined files": lambda t: t.replace("\n\n#", "\n\n\ufeff#"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "UTF-16 BE": lambda t: codecs.BOM_UTF16_BE + t.encode("utf-16-be"),
    "UTF-16 with no mark": lambda t: t.encode("utf-16-le"),
    "UTF-32": lambda t: t.encode("utf-32"),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "no final newline": lambda t: t.rstrip("\n"),
    "extra blank lines": lambda t: "\n\n\n" + t.replace("\n\n", "\n\n\n\n\n"),
    "lines of spaces": lambda t: t.replace("\n\n", "\n  \t\n \n"),
    "trailing blanks": lambda t: t.replace("\n", "\t \n"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode()),
    "bzip2 of UTF-16": lambda t: bz2.compress(t.encode("utf-16")),
    "lower-case tags": lambda t: transform_rows(
        t, lambda cells: cells if "." in cells[0] else [*cells[:3], cells[3].lower(), *cells[4:]]
    ),
    "ROOT": lambda t: t.replace("\troot\t", "\tROOT\t"),
    "12-tag names": lambda t: t.replace("\tPUNCT\t", "\t.\t").replace("\tPART\t", "\tPRT\t"),
    "CoNLL-U Plus": lambda t: (
        "# global.columns = FORM ID LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC PARSEME:MWE\n"
        + transform_rows(
            t, lambda cells: [cells[1].replace("#", "hash"), cells[0], *cells[2:], "*"]
        )
    ),
}


@pytest.mark.parametrize("block_bytes", [61, 1 << 19])
@pytest.mark.parametrize("variant", FILE_VARIANTS)
def test_each_file_variant_parses_like_the_canonical_file(
    variant, block_bytes, tmp_path, monkeypatch
):
    monkeypatch.setattr(text_io, "_BLOCK_BYTES", block_bytes)
    text = format_conllu(read_content(tmp_path, FILE_VARIANTS[variant](CANONICAL_TEXT)))
    assert text.replace("hash", "#") == CANONICAL_TEXT


def test_conll_x_reads_like_conll_u(tmp_path):
    conll_x_text = re.sub(
        r"#.*\n|SpaceAfter=No", lambda m: "" if "#" in m[0] else "_", ENGLISH_PATH.read_text()
    )
    assert (
        format_conllu(
            read_content(
                tmp_path, transform_rows(conll_x_text, lambda cells: cells[:8] + cells[6:8])
            )
        )
        == conll_x_text
    )


def test_an_extra_column_of_conll_u_plus_is_kept_in_misc(tmp_path):
    (sentence,) = read_content(
        tmp_path, "# global.columns = ID UPOS HEAD NE:TAG\n1\tNOUN\t0\tB-LOC\n"
    )
    assert sentence.misc == ["NE:TAG=B-LOC"]


def test_a_legacy_code_page_names_the_option_and_works_with_it(tmp_path):
    text = ENGLISH_PATH.read_text().replace("\tbaker\t", "\tbäcker\t")
    with pytest.raises(InputError, match=r"in\.txt:5: .*--encoding"):
        read_content(tmp_path, text.encode("cp1252"))
    assert format_conllu(read_content(tmp_path, text.encode("cp1252"), encoding="cp1252")) == text
    assert (
        format_conllu(read_content(tmp_path, CANONICAL_TEXT, encoding="cp1252")) == CANONICAL_TEXT
    )
    with pytest.raises(InputError, match="no text encoding called 'rot13'"):
        read_content(tmp_path, text, encoding="rot13")


def build_conllu(*lines):
    """Return one valid sentence, followed by a sentence with the space-separated `lines`."""
    valid_sentence = "1\tok\t_\tX\t_\t_\t0\troot\t_\t_\n\n# comment\n"
    return valid_sentence + "".join(line.replace(" ", "\t") + "\n" for line in lines)


ROOT_ROW = "1 a _ NOUN _ _ 0 root _ _"


@pytest.mark.parametrize(
    ("content", "line", "message"),
    [
        (build_conllu(ROOT_ROW, "2 b _ X _ _ 3 dep _ _", "3 c _ X _ _ 2 dep _ _"), "[56]", "cycle"),
        (build_conllu(ROOT_ROW, "2 b _ X _ _ 2 dep _ _"), 5, "cycle"),
        (build_conllu(ROOT_ROW, "2 b _ X _ _ 7 dep _ _"), 5, "HEAD 7 is out of range"),
        (build_conllu(ROOT_ROW, "2 b _ X _ _ -1 dep _ _"), 5, "HEAD must be"),
        (build_conllu(ROOT_ROW, "2 b _ X _ _ ² dep _ _"), 5, "HEAD must be"),
        (build_conllu("1 a _ NOUN _ _ _ _ _ _"), 4, "no tree"),
        (build_conllu(ROOT_ROW, "2 b _ X _ _ 1 dep"), 5, "expected 10 .* found 8"),
        (build_conllu(ROOT_ROW) + "2 b _ X _ _ 1 dep _ _\n", 5, "separated by spaces"),
        (build_conllu(ROOT_ROW, "2 b  X _ _ 1 dep _ _"), 5, "LEMMA column is empty"),
        (build_conllu(ROOT_ROW, "2 b _ NNS _ _ 1 dep _ _"), 5, "Penn Treebank"),
        (build_conllu("1 a _ _ _ _ 0 root _ _"), 4, "untagged"),
        (build_conllu(ROOT_ROW, ROOT_ROW), 5, "blank line missing"),
        (build_conllu(ROOT_ROW, "2 b _ X _ _ 1 dep 9:dep _"), 5, "DEPS holds '9:dep'"),
        (build_conllu(ROOT_ROW, "2 b _ X _ _ 1 dep 1.1:dep _"), 5, "DEPS holds"),
        (build_conllu("1-3 ab _ _ _ _ _ _ _ _", ROOT_ROW), 4, "multiword token 1-3"),
        (build_conllu("0.1 a _ _ _ _ _ _ _ _"), 4, "no words"),
        ("# only a comment\n", 1, "comments with no sentence"),
        (build_conllu(ROOT_ROW) + "\0", 5, "not a text file"),
        ("", 1, "empty"),
    ],
)
def test_invalid_input_raises_an_error_with_file_and_line(content, line, message, tmp_path):
    with pytest.raises(InputError, match=rf"in\.txt:{line}: .*{message}"):
        read_content(tmp_path, content)


def test_a_commented_out_row_inside_a_sentence_is_a_comment(tmp_path):
    _, sentence = read_content(tmp_path, build_conllu(ROOT_ROW, "#2 b _ X _ _ 1 dep _ _"))
    assert len(sentence) == 1 and sentence.comments[-1].startswith("#2")


def test_a_truncated_compressed_file_is_rejected(tmp_path):
    with pytest.raises(InputError, match="corrupt or truncated"):
        read_content(tmp_path, gzip.compress(CANONICAL_TEXT.encode())[:-30])


def test_invalid_sentences_can_be_skipped_and_are_counted(tmp_path, caplog):
    assert (
        len(read_content(tmp_path, build_conllu("1 a") + "\n" + CANONICAL_TEXT, on_error="skip"))
        == 6
    )
    assert "in.txt:4" in caplog.text and "1 invalid of 7" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [("x" * 5_000_000, "line is longer"), ("1\ta\n" * 100_001, "sentence is longer")],
    ids=["line", "sentence"],
)
def test_input_past_the_limits_is_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_content(tmp_path, content)


def test_each_of_several_roots_is_reordered_alone_and_they_keep_their_sequence():
    (sentence,) = parse_conllu(
        build_conllu(ROOT_ROW, "2 b _ ADJ _ _ 1 amod _ _", "3 c _ VERB _ _ 0 root _ _")
    )[1:]
    permutations = permute_with_model(
        [sentence], build_random_order_model([sentence], scale=0), copies=30
    )
    assert {"".join(result.forms) for result, _ in permutations} == {"abc", "bac"}


TAGS = [["DET", "NOUN", "PUNCT", "NUM"], ["SYM", "VERB"]]
WORDS = [["the", "a/b_c", ",", "1,000"], ["#", "NOUN"]]


def format_tagged_text(token_template, token_separator, sentence_separator="\n"):
    """Return `WORDS` and `TAGS` as text. `token_template` formats a word and its tag."""
    lines = (
        token_separator.join(map(token_template.format, words, tags))
        for words, tags in zip(WORDS, TAGS)
    )
    return sentence_separator.join(lines) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        *(format_tagged_text("{1}", separator) for separator in (" ", "\t", ",", ", ", "  ")),
        *(format_tagged_text(t, s) for t in ("{0}/{1}", "{0}_{1}") for s in (" ", "\t", ",")),
        *(
            format_tagged_text(t, "\n", "\n\n")
            for t in ("{1}", "{0}/{1}", "{0}\t{1}", "{0} {1}", "{0},{1}")
        ),
        *(
            format_tagged_text(t, "\n", "\n\n")
            for t in ("{1}\t{0}", "{0}\t{1}\tlemma", "7\t{0}\t{1}")
        ),
        format_tagged_text('"{0}"\t"{1}"', "\n", "\n\n"),
        "word,tag\n" + format_tagged_text('"{0}","{1}"', "\n", "\n,\n"),
        "# a comment\n" + format_tagged_text("{1}", " ").lower().replace("punct", "."),
    ],
)
def test_tag_files_of_every_layout_give_the_same_tags(content, tmp_path):
    sentences = read_content(tmp_path, content, open_tagged_text)
    assert [list(sentence.upos) for sentence in sentences] == TAGS
    assert [list(sentence.forms) for sentence in sentences] in (WORDS, [["_"] * 4, ["_"] * 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("the/DET cat/NOUN\nthe/DT cat/NN\n", ":2: 'DT' .*Penn"),
        ("the\tDT\ncat\tNN\n", ":1: 'DT' .*Penn"),
        (
            "The cat sat on the mat.\n",
            ":1: the text has no tags: it looks like raw text.*must be tagged",
        ),
        ("\n\n", ":1: the file is empty"),
    ],
)
def test_invalid_tag_files_are_rejected(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_content(tmp_path, content, open_tagged_text)


def test_the_heads_of_a_target_text_are_ignored(tmp_path):
    sentences = read_content(tmp_path, build_conllu("1 a _ X _ _ 1 dep _ _"), open_tagged_text)
    assert [sentence.heads for sentence in sentences] == [(), ()]


def test_a_sample_is_bounded_uniform_and_in_order():
    examples = list(read_treebank(ENGLISH_PATH))
    samples = [sample_sentences(examples, 100, seed) for seed in range(300)]
    assert all(100 <= sum(map(len, sample)) < 115 for sample in samples)
    assert all([s.line for s in sample] == sorted(s.line for s in sample) for sample in samples)
    selection_counts = [sum(example in sample for sample in samples) for example in examples]
    assert min(selection_counts) > 55 and max(selection_counts) < 125


FORMS = st.text(st.sampled_from("ab #_=|猫\u2028\x85\x0b\x1c'"), min_size=1, max_size=4)


@pytest.mark.slow
@given(sentence_strategy(12), st.data())
def test_writing_reading_and_reordering_lose_no_word(tmp_path_factory, sentence, data):
    sentence.forms = [data.draw(FORMS) for _ in sentence.forms]
    sentence.misc = [
        data.draw(st.sampled_from(["_", "SpaceAfter=No", "A=b=c"])) for _ in sentence.forms
    ]
    sentence.deps = [f"{head}:{label}" for head, label in zip(sentence.heads, sentence.deprels)]
    directory = tmp_path_factory.mktemp("forms")
    text = format_conllu([sentence])
    (reread,) = read_content(directory, text)
    assert format_conllu([reread]) == text
    ((result, order),) = permute_with_model([reread], build_random_order_model([reread]))
    (result,) = read_content(directory, format_conllu([result]))
    assert result.forms == [sentence.forms[word] for word in order]
    assert result.deps == [f"{head}:{label}" for head, label in zip(result.heads, result.deprels)]


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CANONICAL_TEXT)), st.integers(0, 3), st.text("\t\n#_.-|:=()019e")
        )
    )
)
def test_a_corrupted_file_is_reordered_or_rejected_with_a_location(tmp_path_factory, edits):
    text = CANONICAL_TEXT
    for offset, removed, added in edits[:3]:
        text = text[:offset] + added + text[offset + removed :]
    try:
        sentences = read_content(tmp_path_factory.mktemp("damage"), text)
    except InputError as error:
        assert error.line and error.path
    else:
        output = format_conllu(
            result
            for result, _ in permute_with_model(sentences, build_random_order_model(sentences))
        )
        assert list(map(len, parse_conllu(output))) == list(map(len, sentences))
