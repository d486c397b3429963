"""Tests that no input makes a draft invalid at level 1 of UD's validator."""

import json
import random
from functools import partial

import pytest
import spacy
from conllu import Token, TokenList
from spacy.tokens import Doc, DocBin
from support import find_validator_errors, format_conllu, run_ordersynth

import spacy_ordersynth as ordersynth
from spacy_ordersynth.core.normalization import normalize_cell
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.corpus.repair import repair_sentence
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.conllu.reader import read_treebank
from spacy_ordersynth.spacy_plugin.conllu_export import to_conllu
from spacy_ordersynth.spacy_plugin.tokenizer import DocTokenizer

HOSTILE_STRINGS = [
    *["e\u0301", "a\u0323\u0302", "\u0301", "\u0338", "\u212b", "\u0958", "\u1112\u1161"],
    *"\x01\x07\x0b\x0c\x1b\x1f\x7f\x85\x9f\xa0\xad\u2000\u2028\u2029\u202f\u3000",
    *"\ufeff\u200b\u200c\u200e\u202e\u2066\ufffd\uffff|=",
    *[" ", "  ", "\t", "\r", "\n"],
]
# Whitespace, and the control characters that are read as spaces.
SPACES = [text for text in HOSTILE_STRINGS if " " in normalize_cell(f"a{text}b")]
TAGS = ["NOUN", "VERB", "ADJ"]
SENTENCE_COUNT = 30


class HostileText:
    """Generates words with hostile strings, other than the delimiters of a file's format."""

    def __init__(self, seed):
        self.rng = random.Random(seed)

    def build_word(self, delimiters="\t\r\n"):
        allowed = [text for text in HOSTILE_STRINGS if not set(text) & set(delimiters)]
        before, *inner, after = self.rng.choices(allowed, k=4)
        stem = self.rng.choice(["ka", "mo", "ti"]) + "".join(inner) + self.rng.choice(["ru", "se"])
        return self.rng.choice(["", before]) + stem + self.rng.choice(["", after])

    def build_conllu(self, has_trees):
        word = self.build_word
        lines = []
        for _ in range(SENTENCE_COUNT):
            lines += [f"# sent_id = {word()}", f"# {word()} = {word('\r\n')}"]
            lines.append("\t".join(["1-2", word(), *"_" * 7, f"Note={word()}"]))
            for index, tag in enumerate(TAGS, 1):
                arc = [str(index - 1), "dep" if index > 1 else "root"] if has_trees else "__"
                cells = [word(), word(), tag, word(), f"Case={word()}", *arc, "_", f"A={word()}"]
                lines.append("\t".join([str(index), *cells]))
            lines.append("")
        return "\n".join([*lines, ""])

    def build_lines(self, build_line):
        return "".join(build_line(index) + "\n" for index in range(SENTENCE_COUNT))


def build_plain_text(hostile):
    return hostile.build_lines(lambda index: f"mela w{index} sano .")


def build_tagged_text(hostile):
    word = partial(hostile.build_word, "".join(set(SPACES) - {"\xa0", "\u202f"}))
    return hostile.build_lines(lambda _: " ".join(f"{word()}/{tag}" for tag in TAGS))


def build_token_table(hostile):
    word = hostile.build_word
    return "form\tupos\tlemma\txpos\tfeats\tno\u0308te\n" + hostile.build_lines(
        lambda _: "".join(
            f"{word()}\t{tag}\t{word()}\t{word()}\tCase={word()}\t{word()}\n" for tag in TAGS
        )
    )


def build_gold(hostile):
    """Return trees for the first sentences of the text, which has the same seed."""
    return "\n\n".join(hostile.build_conllu(has_trees=True).split("\n\n")[:3]) + "\n\n"


def build_lexicon(hostile):
    rows = hostile.build_lines(lambda index: f"w{index}\tNOUN\t{hostile.build_word()}")
    return "form\tupos\tlemma\n" + rows


def build_rules(hostile):
    refused = [text for text in HOSTILE_STRINGS if text in SPACES or not text.isprintable()]
    word = partial(hostile.build_word, "".join(refused) + "\ufffd")
    return hostile.build_lines(
        lambda index: f'form=w{index} => upos=NOUN lemma="{word()}" xpos=N\u0303'
    )


def build_glossed_table(hostile):
    word = hostile.build_word
    return "sentence_id\tword\tgloss\ttranslation\n" + hostile.build_lines(
        lambda index: f"{index // 3}\t{word()}\t{word()}\t{word()}"
    )


def build_raw_text(hostile):
    word = partial(hostile.build_word, "\n")
    return hostile.build_lines(lambda index: f"{word()} w{index} {word()}. So {word()}, {word()}!")


LEXICON = {"words.tsv": lambda _: "form\tupos\nmela\tNOUN\nw1\tNOUN\n"}
CONLLU = partial(HostileText.build_conllu, has_trees=False)
# For each source, the files to write and the arguments of `draft`.
SOURCES = {
    "raw text": (
        {"a.txt": build_raw_text, **LEXICON},
        "a.txt --layout a.txt=raw --lexicon words.tsv",
    ),
    "tagged text": ({"a.txt": build_tagged_text}, "a.txt --layout tagged"),
    "token table": ({"a.txt": build_token_table}, "a.txt"),
    "CoNLL-U": ({"a.conllu": CONLLU}, "a.conllu"),
    "gold": (
        {"a.conllu": CONLLU, "gold.conllu": build_gold},
        "a.conllu --gold gold.conllu",
    ),
    "lexicon": (
        {"a.txt": build_plain_text, "words.tsv": build_lexicon},
        "a.txt --lexicon words.tsv",
    ),
    "rules": ({"a.txt": build_plain_text, "a.rules": build_rules}, "a.txt --rules a.rules"),
    "translations": (
        {"a.txt": build_plain_text, "en.txt": build_raw_text},
        "a.txt --translations en.txt --layout en.txt=lines",
    ),
    "glosses and file names": (
        {"e\u0301\u2028\x01\ufffd.tsv": build_glossed_table},
        "e\u0301\u2028\x01\ufffd.tsv --layout table",
    ),
    "tag map": (
        {
            "a.txt": lambda _: "mela\tN\u0303 \u2028x\nsano\tVERB\n\n" * 3,
            "map.json": lambda _: json.dumps({"N\u0303 \u2028x": "NOUN"}),
        },
        "a.txt --layout form+upos --tag-map map.json",
    ),
}


def assert_valid_draft(path):
    assert not find_validator_errors(path, level=1)
    content = path.read_text()
    assert len(content.splitlines()) == content.count("\n")
    # A repair after the checksums would make a sentence count as a person's edit.
    statuses = {str(review_sentence(sentence).status) for sentence in read_treebank(path)}
    assert "edited" not in statuses


@pytest.mark.slow
@pytest.mark.parametrize("source", SOURCES)
def test_hostile_files_give_a_valid_draft(tmp_path, source):
    builders, arguments = SOURCES[source]
    for name, build_content in builders.items():
        (tmp_path / name).write_text(build_content(HostileText(source)), newline="")
    run_ordersynth("draft", *arguments.split(" "), "-o", "draft.conllu", cwd=tmp_path)
    assert_valid_draft(tmp_path / "draft.conllu")


@pytest.mark.slow
def test_hostile_tokenlists_give_a_valid_draft(tmp_path):
    word = partial(HostileText(0).build_word, "")
    tokenlists = [
        TokenList(
            [
                Token(
                    id=index, form=word(), lemma=word(), upos=tag, xpos=word(), misc={"A": word()}
                )
                for index, tag in enumerate(TAGS, 1)
            ],
            {"sent_id": word(), "note": word()},
        )
        for _ in range(SENTENCE_COUNT)
    ]
    ordersynth.draft(tokenlists).write(path := tmp_path / "draft.conllu")
    assert_valid_draft(path)


@pytest.mark.slow
def test_hostile_docs_give_a_valid_draft_and_valid_conllu(tmp_path):
    word, vocab = partial(HostileText(0).build_word, ""), spacy.blank("xx").vocab
    docs = [
        Doc(vocab, [word() for _ in TAGS], pos=TAGS, lemmas=[word() for _ in TAGS],
            tags=[word() for _ in TAGS], heads=[0, 0, 0], deps=["ROOT", "dep", "dep"])
        for _ in range(SENTENCE_COUNT)
    ]  # fmt: skip
    DocBin(docs=docs).to_disk(tmp_path / "text.spacy")
    ordersynth.draft(tmp_path / "text.spacy").write(path := tmp_path / "draft.conllu")
    assert_valid_draft(path)
    path.write_text("".join(to_conllu(doc, word()) for doc in docs))
    assert not find_validator_errors(path, level=1)


def test_a_pipeline_keeps_a_hostile_string_and_exports_valid_conllu(tmp_path):
    tokenizer = DocTokenizer(spacy.blank("xx").vocab, "xx", wrapped=False)
    text = build_raw_text(HostileText(0))
    doc = tokenizer(text)
    assert doc.text == text
    (path := tmp_path / "doc.conllu").write_text(to_conllu(doc))
    assert not find_validator_errors(path, level=1)


def test_only_invalid_cells_change_and_the_text_follows_the_forms():
    sentence = Sentence.from_words(["1\xa0000", "a\u200fb", " cafe\u0301\x07 "])
    sentence.xpos, sentence.feats = ["N  pl", "_", "_"], ["Case=Nom | Number=Sing", "_", ""]
    sentence.comments = ["# text = 1\xa0000 a\u200fb cafe\u0301\x07"]
    assert format_conllu([repair_sentence(sentence)]) == (
        "# text = 1\xa0000 a\u200fb café\n"
        "1\t1\xa0000\t_\t_\tN_pl\tCase=Nom|Number=Sing\t_\t_\t_\t_\n"
        "2\ta\u200fb\t_\t_\t_\t_\t_\t_\t_\t_\n"
        "3\tcafé\t_\t_\t_\t_\t_\t_\t_\t_\n\n"
    )


@pytest.mark.parametrize("whitespace", [" ", "  ", "\t", "\xa0"])
def test_the_text_comment_loses_its_leading_whitespace(whitespace):
    sentence = Sentence.from_words(["a", "b"])
    sentence.comments = [f"# text = {whitespace}a  b", "# note =  kept"]
    assert repair_sentence(sentence).comments == ["# text = a  b", "# note =  kept"]
