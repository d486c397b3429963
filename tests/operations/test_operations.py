"""Edits of cells, words and sentences preserve a valid tree and all annotation."""

from dataclasses import replace
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import build_tree, expand_conllu_rows, format_conllu, heads_strategy, parse_conllu

from spacy_ordersynth import InputError
from spacy_ordersynth.corpus.recordings import get_media_links, get_time_span
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.corpus.trees import find_word_in_cycle
from spacy_ordersynth.operations.cells import (
    EDITABLE_COLUMNS,
    TreeConflictError,
    apply_cell_edits,
    apply_feature_edit,
)
from spacy_ordersynth.operations.multiword_tokens import toggle_multiword_token
from spacy_ordersynth.operations.predicted_cells import mark_cells_predicted
from spacy_ordersynth.operations.sentences import join_sentences, split_sentence
from spacy_ordersynth.operations.words import (
    join_words,
    set_word_form,
    split_word,
)
from spacy_ordersynth.validation.ud_validator import run_ud_validator

GLOSSED_ROWS = """
    # sent_id = a
    # text = tamanye del bor.
    # text_en = Father went.
    1 tamanye tama NOUN n Case=Erg 4 nsubj _ Gloss=father-ERG=TOP|MSeg=tama-n=ye
    2-3 del
    2 de de ADP _ _ 3 case
    3 el el PRON _ _ 4 obl
    4 bor bor VERB _ _ 0 root _ SpaceAfter=No
    5 . . PUNCT _ _ 4 punct
"""


@pytest.fixture
def glossed_sentence():
    return parse_conllu(expand_conllu_rows(GLOSSED_ROWS))[0]


def mark_all_predicted(sentence):
    return mark_cells_predicted(sentence, product(range(len(sentence)), EDITABLE_COLUMNS))


def is_tree(heads):
    return list(heads).count(0) == 1 and not find_word_in_cycle(heads)


@pytest.mark.slow
@given(heads_strategy(min_words=2, max_words=4), st.data())
def test_head_edits_are_rejected_only_if_no_tree_satisfies_them(predicted_heads, data):
    word_count = len(predicted_heads)
    labels = ["dep" if head else "root" for head in predicted_heads]
    sentence = mark_all_predicted(
        Sentence.from_words("abcd"[:word_count], ["X"] * word_count, predicted_heads, labels)
    )
    trees = [heads for heads in product(range(word_count + 1), repeat=word_count) if is_tree(heads)]
    fixed_heads = {}
    for word, head in data.draw(
        st.lists(st.tuples(st.integers(0, word_count - 1), st.integers(0, word_count)))
    ):
        requested_heads = {**fixed_heads, word: head}
        if not any(all(heads[w] == h for w, h in requested_heads.items()) for heads in trees):
            with pytest.raises(InputError):
                apply_cell_edits(sentence, {(word, "HEAD"): head})
            continue
        sentence, fixed_heads = apply_cell_edits(sentence, {(word, "HEAD"): head}), requested_heads
        assert is_tree(sentence.heads) and all(
            sentence.heads[w] == h for w, h in fixed_heads.items()
        )
        assert [label == "root" for label in sentence.deprels] == [not h for h in sentence.heads]


def test_conflict_lists_the_cells_whose_release_resolves_it():
    sentence = build_tree("a/NOUN/2/nsubj b/VERB/0/root c/NOUN/2/obj")
    for edit in ({(1, "HEAD"): 1}, {(2, "DEPREL"): "root"}):
        with pytest.raises(TreeConflictError) as caught:
            apply_cell_edits(sentence, edit)
        assert is_tree(apply_cell_edits(sentence, dict.fromkeys(caught.value.cells) | edit).heads)


@pytest.mark.parametrize(
    ("column", "value"),
    [("UPOS", "NOON"), ("DEPREL", "subject"), ("FEATS", "plural"), ("FEATS", "A=B|A=C"),
     ("HEAD", 9), ("HEAD", "2"), ("HEAD", 1), ("XPOS", "a b"), ("LEMMA", "a\0"), ("LEMMA", 3)],
)  # fmt: skip
def test_invalid_cell_value_is_rejected(glossed_sentence, column, value):
    with pytest.raises(InputError):
        apply_cell_edits(glossed_sentence, {(0, column): value})


def test_features_are_added_and_removed_individually(glossed_sentence):
    plural = apply_feature_edit(glossed_sentence, 0, "+Number=Plur Animacy=Hum")
    assert apply_feature_edit(plural, 0, "-Case=Erg").feats[0] == "Animacy=Hum|Number=Plur"


def test_split_at_morpheme_boundary_divides_the_gloss_and_join_restores_it(glossed_sentence):
    split = split_word(glossed_sentence, 0, ["taman", "ye"], as_multiword_token=False)
    assert split.misc[:2] == ["Gloss=father-ERG|MSeg=tama-n|SpaceAfter=No", "Gloss=TOP|MSeg=ye"]
    assert (split.heads, split.multiword_tokens[0][0]) == ([5, 1, 4, 5, 0, 5], "3-4")
    assert split.provenance.predicted_cells["UPOS"] == [1] and split.feats[0] == "Case=Erg"
    expected = format_conllu([glossed_sentence]).replace("=TOP", "-TOP").replace("=ye", "-ye")
    assert format_conllu([join_words(split, 0)]) == expected


def test_multiword_tokens_are_created_and_removed(glossed_sentence):
    joined = join_words(glossed_sentence, 1)
    assert (joined.forms[1], joined.deprels[1], joined.multiword_tokens) == ("del", "obl", [])
    resplit = split_word(joined, 1, ["de", "el"], as_multiword_token=True)
    assert resplit.multiword_tokens == glossed_sentence.multiword_tokens
    assert resplit.get_comment("text") == glossed_sentence.get_comment("text")
    assert toggle_multiword_token(glossed_sentence, 1).get_comment("text") == "tamanye de el bor."
    assert toggle_multiword_token(glossed_sentence, 3).multiword_tokens[1][:2] == ["4-5", "bor."]
    respelled = set_word_form(toggle_multiword_token(glossed_sentence, 3), 3, "bur")
    assert respelled.get_comment("text") == "tamanye del bur."
    with pytest.raises(InputError, match="do not spell"):
        split_word(joined, 1, ["de", "el"], as_multiword_token=False)


@pytest.mark.parametrize("word_index", range(4))
def test_toggling_a_multiword_token_twice_restores_the_sentence(glossed_sentence, word_index):
    toggled = toggle_multiword_token(glossed_sentence, word_index)
    assert toggled.multiword_tokens != glossed_sentence.multiword_tokens
    assert run_ud_validator([toggled], level=2) == [[]]
    restored = toggle_multiword_token(toggled, word_index)
    assert format_conllu([restored]) == format_conllu([glossed_sentence])


@pytest.mark.parametrize("misc", ["_", "SpaceAfter=No", r"SpacesAfter=\t"])
def test_removing_a_multiword_token_restores_the_space_between_its_words(misc):
    sentence = replace(build_tree("a/NOUN/2/nsubj b/VERB/0/root"), misc=[misc, "_"])
    token = toggle_multiword_token(sentence, 0)
    assert token.get_comment("text") == "ab"
    assert toggle_multiword_token(token, 0).misc == [misc, "_"]
    assert toggle_multiword_token(toggle_multiword_token(token, 1), 1) == token
    assert join_words(token, 0).misc == ["_"]


def test_sentence_split_and_join_preserve_comments(glossed_sentence):
    first, second = split_sentence(glossed_sentence, 3, "b")
    assert (first.get_comment("text"), second.get_comment("text")) == ("tamanye del", "bor.")
    assert first.provenance.predicted_cells["HEAD"] == [0, 2] and second.heads == [0, 1]
    joined = join_sentences(
        first, replace(second, comments=[*second.comments, "# text_en = Away."])
    )
    assert joined.get_comment("text_en") == "Father went. Away."
    assert joined.get_comment("joined_id") == "b"
    assert (
        joined.forms == list(glossed_sentence.forms)
        and joined.heads[1] == 3
        and is_tree(joined.heads)
    )


def build_spoken_sentence(sent_id, timecode, link="story.wav"):
    comments = [f"# sent_id = {sent_id}", f"# sound_url = {link}", f"# sent_timecode = {timecode}"]
    return replace(build_tree("a/NOUN/2/nsubj b/VERB/0/root ./PUNCT/2/punct"), comments=comments)


def test_splitting_a_joined_sentence_restores_the_times_of_its_parts():
    joined = join_sentences(
        build_spoken_sentence("a", "100, 900"), build_spoken_sentence("b", "1200, 2000")
    )
    assert get_time_span(joined) == (100, 2000)
    parts = split_sentence(joined, 3, "b")
    assert list(map(get_time_span, parts)) == [(100, 900), (1200, 2000)]
    assert [get_media_links(part).sound for part in (joined, *parts)] == ["story.wav"] * 3
    # No time is known between the last two words, so each part includes their whole unit.
    assert list(map(get_time_span, split_sentence(joined, 4, "b"))) == [(100, 2000), (1200, 2000)]


def test_a_joined_sentence_spans_overlapping_speech():
    pair = build_spoken_sentence("a", "100, 2000"), build_spoken_sentence("b", "500, 900")
    assert get_time_span(join_sentences(*pair)) == (100, 2000)


def test_sentences_of_different_recordings_are_not_joined():
    with pytest.raises(InputError, match="another recording"):
        join_sentences(
            build_spoken_sentence("a", "0, 900"), build_spoken_sentence("b", "0, 900", "other.wav")
        )


def test_a_word_with_a_space_cannot_become_a_multiword_token(glossed_sentence):
    sentence = replace(glossed_sentence, forms=["tama nye", *glossed_sentence.forms[1:]])
    with pytest.raises(InputError, match="cannot contain a space"):
        split_word(sentence, 0, ["t", "ama nye"], as_multiword_token=True)


def test_words_with_an_enhanced_graph_are_not_renumbered(glossed_sentence):
    with pytest.raises(InputError, match="enhanced graph"):
        join_words(replace(glossed_sentence, deps=["4:nsubj"] * 5), 3)


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9)), max_size=8))
def test_random_splits_and_joins_preserve_characters_and_validity(actions):
    sentence = parse_conllu(expand_conllu_rows(GLOSSED_ROWS.replace("del", "deel")))[0]
    for action, word in actions:
        word %= len(sentence)
        form = sentence.forms[word]
        try:
            if action < 2:
                sentence = split_word(sentence, word, [form[:1], form[1:]], bool(action))
            elif action < 4:
                sentence = (join_words, toggle_multiword_token)[action - 2](sentence, word)
            else:
                sentence = join_sentences(*split_sentence(sentence, word, "b"))
        except InputError:
            continue
        assert "".join(sentence.forms).replace(" ", "") == "tamanyedeelbor."
        assert sentence.get_comment("text").replace(" ", "") == "tamanyedeelbor."
        assert is_tree(parse_conllu(format_conllu([sentence]))[0].heads)
        assert run_ud_validator([sentence], level=2) == [[]]
