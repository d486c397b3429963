"""Tests that a draft is tokenized again as its text was."""

from dataclasses import replace

from spacy_ordersynth.components.tokenizer.retokenization import (
    group_paragraphs,
    restore_source_text,
    retokenize_sentences,
    split_at_gold_paragraphs,
)
from spacy_ordersynth.corpus.sentence import Provenance, Sentence
from spacy_ordersynth.formats.text.layout import WHITESPACE_TOKENIZER
from spacy_ordersynth.formats.text.tokenizer import Tokenizer


def build_sentence(text, *comments, is_gold=False):
    forms = text.split()
    provenance = Provenance(status="gold") if is_gold else Provenance({"FORM": range(len(forms))})
    return replace(
        Sentence.from_words(forms), comments=[*comments, f"# text = {text}"], provenance=provenance
    )


class EndTwoAfterX(Tokenizer):
    def _find_sentence_ends(self, forms, no_space_after):
        return sorted({len(forms), *(n + 3 for n, form in enumerate(forms[:-2]) if form == "x")})


def test_sentence_ends_depend_on_a_neighbouring_gold_sentence():
    draft = [build_sentence("a x", "# newpar", is_gold=True), build_sentence("b c d e")]
    tokenizer = EndTwoAfterX(WHITESPACE_TOKENIZER)
    sentences = retokenize_sentences(draft, lambda _: tokenizer, may_split=True, context_size=1)
    assert [" ".join(sentence.forms) for sentence in sentences] == ["a x", "b c", "d e"]


def test_markers_of_the_gold_do_not_join_the_lines_of_a_text():
    gold = build_sentence("a b", "# newdoc id = 1", is_gold=True)
    assert len(list(group_paragraphs([gold, build_sentence("c"), build_sentence("d")]))) == 3


def test_text_and_its_draft_give_the_same_paragraphs():
    long_text = "this sentence starts a document of the gold"
    draft = [
        build_sentence("hullo", "# newpar", "# original_text = hello", is_gold=True),
        build_sentence(long_text, "# newdoc", is_gold=True),
        build_sentence("bye"),
    ]
    restored = map(restore_source_text, group_paragraphs(draft))
    for lines in ([f"hello {long_text} bye"], restored):
        assert split_at_gold_paragraphs(lines, draft[:2]) == ["hello", f"{long_text} bye"]
