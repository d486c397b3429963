"""Tests that reordering preserves order-dependent annotation, or counts its loss."""

from collections import Counter

import conllu
import pytest
import spacy
from spacy.tokens import DocBin
from support import build_tree, format_conllu, parse_conllu

import spacy_ordersynth as api
from spacy_ordersynth import InputError, PermuteSettings, ReadSettings
from spacy_ordersynth.reordering.rewriting.casing import detect_casing
from spacy_ordersynth.reordering.rewriting.sentence import reorder_sentence

ENTITY_TREE = (
    "We/PRON/2/nsubj saw/VERB/0/root the/DET/4/det Bay/PROPN/2/obj of/ADP/6/case Fundy/PROPN/4/nmod"
)
JAPANESE_MODEL = api.like("ja")


def build_tree_with_misc(text, *cells):
    sentence = build_tree(text)
    sentence.misc = list(cells)
    return sentence


def reorder_misc(sentence, order, **options):
    counts = Counter()
    result = reorder_sentence(sentence, order, counts, set(), **options)
    return list(result.misc), +counts


@pytest.fixture
def permute(tmp_path):
    def run_permute(text, output="out.conllu", settings=None, **read_options):
        (tmp_path / "in.conllu").write_text(text)
        stream = api.permute(
            tmp_path / "in.conllu", JAPANESE_MODEL, settings, reading=ReadSettings(**read_options)
        )
        stream.write(tmp_path / output)
        return (tmp_path / output).read_bytes()

    return run_permute


@pytest.mark.parametrize("key", ["NER=", "name=", "Layer7=", ""])
@pytest.mark.parametrize("labels", ["B I I", "B I E", "B I L"])
def test_an_entity_stays_together_and_is_labelled_from_its_new_start(permute, key, labels):
    entity_cells = [f"{key}{prefix}-LOC" for prefix in labels.split()]
    text = format_conllu([build_tree_with_misc(ENTITY_TREE, *[f"{key}O"] * 3, *entity_cells)])
    for sentence in parse_conllu(permute(text, settings=PermuteSettings(copies=30)).decode()):
        start = sentence.misc.index(entity_cells[0])
        assert sentence.misc[start : start + 3] == entity_cells
        assert set(sentence.forms[start : start + 3]) == {"Bay", "of", "Fundy"}
    (doc,) = DocBin().from_bytes(permute(text, "out.spacy")).get_docs(spacy.blank("xx").vocab)
    assert [(e.text, e.label_) for e in doc.ents] == [("Fundy of Bay", "LOC")]
    assert sum(token.ent_iob_ == "O" for token in doc) == 3


def test_split_entity_loses_its_labels_and_is_counted():
    sentence = build_tree_with_misc(
        ENTITY_TREE, "NE=O", "NE=O", "NE=O", "NE=B-LOC", "NE=I-LOC", "NE=I-LOC|A=b"
    )
    misc, counts = reorder_misc(sentence, [0, 3, 2, 4, 5, 1])
    assert misc == ["NE=O", "_", "NE=O", "_", "A=b", "NE=O"] and counts == {"entities removed": 1}


def test_adjacent_iob_entities_stay_separate_and_glosses_are_not_relabelled():
    tree_text = "Ann/PROPN/2/nsubj saw/VERB/0/root Bo/PROPN/2/obj"
    misc, _ = reorder_misc(
        build_tree_with_misc(tree_text, "NE=I-PER", "NE=O", "NE=I-PER"), [0, 2, 1]
    )
    assert misc == ["NE=I-PER", "NE=B-PER", "NE=O"]
    misc, _ = reorder_misc(
        build_tree_with_misc(tree_text, "Gloss=I-NOM", "Gloss=see", "Gloss=I-NOM"), [0, 2, 1]
    )
    assert misc == ["Gloss=I-NOM", "Gloss=I-NOM", "Gloss=see"]


def test_mwe_category_moves_to_the_new_first_word(permute):
    rows = ["1 Give VERB 0 root 1:LVC;2:VID", "2 it PRON 1 iobj 2", "3 thought NOUN 1 obj 1"]
    header = "# global.columns = ID FORM UPOS HEAD DEPREL PARSEME:MWE\n"
    (sentence,) = parse_conllu(
        permute(header + "\n".join(r.replace(" ", "\t") for r in rows)).decode()
    )
    assert dict(zip(sentence.forms, sentence.misc)) == {
        "it": "PARSEME:MWE=2:VID",
        "thought": "PARSEME:MWE=1:LVC",
        "Give": "PARSEME:MWE=1;2",
    }


def test_spacing_attributes_move_with_their_word_boundary_or_are_counted():
    cells = [r"SpacesBefore=\t", r"SpacesAfter=\s\s", "CorrectSpaceAfter=Yes|SpaceAfter=No", "_"]
    sentence = build_tree_with_misc(ENTITY_TREE, *cells, r"SpacesAfter=\u00A0", r"SpacesAfter=\n")
    misc, counts = reorder_misc(sentence, [4, 5, 3, 2, 0, 1])
    first = r"SpacesAfter=\u00A0|SpacesBefore=\t"
    assert misc == [first, "_", "_", "_", "_", r"SpacesAfter=\n"]
    assert counts == {"spacing attributes removed": 2}


def test_head_final_conjuncts_keep_their_relative_order(permute):
    sentence = build_tree(
        "Buy/VERB/0/root tea/NOUN/5/conj rice/NOUN/5/conj or/CCONJ/5/cc salt/NOUN/1/obj"
    )
    results = parse_conllu(
        permute(format_conllu([sentence]), settings=PermuteSettings(copies=20)).decode()
    )
    nouns = {tuple(f for f, tag in zip(s.forms, s.upos) if tag == "NOUN") for s in results}
    assert nouns == {("tea", "rice", "salt")} and results[0].forms[-1] == "Buy"


@pytest.mark.parametrize(
    ("words", "result"),
    [("Işık ince", "İnce ışık"), ("İnce ışık", "Işık ince"), ("Ink is", "Is ink")],
)
def test_moved_capitals_use_the_case_mapping_of_the_alphabet(words, result):
    first, second = words.split()
    sentence = build_tree(f"{first}/NOUN/0/root {second}/ADJ/1/amod")
    after = reorder_sentence(sentence, [1, 0], Counter(), set(), detect_casing([sentence]))
    assert " ".join(after.forms) == result


VALID_TEXT = format_conllu([build_tree(ENTITY_TREE)])
INVALID_TEXT = VALID_TEXT.replace("\t0\troot", "\t9\troot")


@pytest.mark.parametrize("batch_chars", [1, 100, 300_000])
def test_next_sentence_inherits_the_headers_of_a_skipped_sentence(
    permute, monkeypatch, batch_chars
):
    monkeypatch.setattr("spacy_ordersynth.reordering.permuter._BATCH_CHARS", batch_chars)
    text = f"# newdoc id = a\n# global.Note = x\n# sent_id = 1\n{INVALID_TEXT}"
    text += f"# newpar\n{INVALID_TEXT}{VALID_TEXT}{VALID_TEXT}"
    first, second = parse_conllu(permute(text, on_error="skip").decode())
    assert first.comments == ["# newdoc id = a", "# global.Note = x", "# newpar"]
    assert not second.comments
    assert permute(text, on_error="keep").count(b"newdoc") == 1


def test_link_to_an_entity_of_a_skipped_sentence_is_removed(permute):
    mention, link = (
        build_tree_with_misc(ENTITY_TREE, cell, *"_____")
        for cell in ("Entity=(e1)", "Bridge=e1<e2|Entity=(e2)")
    )
    broken = format_conllu([mention]).replace("\t0\troot", "\t9\troot")
    text = "# newdoc\n# global.Entity = eid\n" + broken + format_conllu([link])
    output = permute(text, on_error="skip").decode()
    assert "Entity=(e2)" in output and "Bridge" not in output and "global.Entity" in output


def test_a_final_comment_passes_through_once_and_eight_columns_are_read(permute):
    output = permute(VALID_TEXT + "# the end\n", settings=PermuteSettings(copies=2))
    assert output.endswith(b"\n\n# the end\n") and output.count(b"the end") == 1
    assert permute(VALID_TEXT.replace("\t_\t_\n", "\n")) == permute(VALID_TEXT)


def test_layout_option_selects_the_columns_of_a_treebank(permute):
    rows = (word.replace("/", "\t") for word in ENTITY_TREE.split())
    assert permute("\n".join(rows), layout=["form+upos+head+deprel"]) == permute(VALID_TEXT)


def test_a_file_whose_heads_are_all_zero_has_no_trees(permute, tmp_path):
    flat = format_conllu([build_tree("Owls/NOUN/0/_ hoot/VERB/0/_")] * 2)
    with pytest.raises(InputError, match="this file has no trees"):
        permute(flat)
    assert not (tmp_path / "out.conllu").exists()
    with pytest.raises(InputError, match="this file has no trees"):
        api.train_parser(tmp_path / "in.conllu")


def test_foreign_labels_and_missing_tags_get_a_warning(permute, caplog):
    permute(format_conllu([build_tree("Owls/_/2/subj hoot/VERB/0/root loudly/_/2/mod")]))
    assert "mod, subj are not UD's" in caplog.text and "67% of the words have no tag" in caplog.text


def test_duplicate_misc_key_is_preserved_in_a_tokenlist(tmp_path):
    text = format_conllu([build_tree_with_misc("Owls/NOUN/0/root", "Tag=a|Tag=b|x|x")])
    (tmp_path / "in.conllu").write_text(text)
    (tokens,) = api.permute(tmp_path / "in.conllu", JAPANESE_MODEL)
    assert isinstance(tokens, conllu.TokenList) and tokens.serialize() == text


def test_iterating_and_writing_agree_where_sentences_are_skipped(permute, tmp_path):
    written = permute((INVALID_TEXT + VALID_TEXT) * 10, on_error="skip").decode()
    stream = api.permute(
        tmp_path / "in.conllu", JAPANESE_MODEL, reading=ReadSettings(on_error="skip")
    )
    assert "".join(tokens.serialize() for tokens in stream) == written
