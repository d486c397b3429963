"""Tests that the rows of a word list split their forms in every front end."""

import csv

import pytest
import spacy
from support import find_validator_errors, parse_conllu, run_command

import spacy_ordersynth as api
from spacy_ordersynth import DraftSettings, InputError
from spacy_ordersynth.editing.editor import DraftEditor
from spacy_ordersynth.editing.overview import DraftOverview
from spacy_ordersynth.editing.word_list import WordListEditor
from spacy_ordersynth.pipeline.request import DraftRequest

pytestmark = pytest.mark.slow

TEXT = "O gato do porto dorme. L'é bello, l'acqua do mar.\nO mar é bello. O porto dorme.\n"
HEADER = "form\twords\tupos\tlemma\tfeats\n"
TAG_ROWS = "gato\t\tNOUN\nmar\t\tNOUN\ndorme\t\tVERB\n"
SPLIT_ROWS = "do\tde+o\tADP+DET\tde+lo\t_+Definite=Def\nl'+é\t\tPRON+AUX\n"
SPLIT_FORMS = ["L'", "é", "bello", ",", "l'", "acqua", "de", "o", "mar", "."]


def write_inputs(directory, rows, text=TEXT):
    (directory / "text.txt").write_text(text)
    (directory / "words.tsv").write_text(HEADER + rows)
    return directory / "text.txt", DraftSettings(lexicon=[directory / "words.tsv"])


def read_sentences(path):
    return parse_conllu(path.read_text())


def test_draft_saved_model_and_pipeline_split_and_annotate_the_words(tmp_path):
    text, settings = write_inputs(tmp_path, TAG_ROWS + SPLIT_ROWS)
    result = api.draft(text, settings)
    result.write(path := tmp_path / "draft.conllu")
    sentence = read_sentences(path)[1]
    assert sentence.forms == SPLIT_FORMS and not find_validator_errors(path, level=2)
    assert [row[:2] for row in sentence.multiword_tokens] == [["7-8", "do"]]
    assert (sentence.upos[6:8], sentence.lemmas[6:8]) == (["ADP", "DET"], ["de", "lo"])
    assert sentence.feats[7] == "Definite=Def"

    result.model.save(tmp_path / "model.zip")
    api.draft(text, model=tmp_path / "model.zip").write(path := tmp_path / "saved.conllu")
    assert read_sentences(path)[1].forms == SPLIT_FORMS

    result.save_pipeline(tmp_path / "nlp")
    doc = spacy.load(tmp_path / "nlp")("L'era do mar.")
    assert [token.text for token in doc] == ["L'", "era", "do", "mar", "."]
    assert "\tde\tde\tADP" in doc._.to_conllu()


def test_redraft_applies_a_new_row_and_a_row_that_keeps_the_form_whole(tmp_path):
    path = tmp_path / "draft.conllu"
    api.draft(*write_inputs(tmp_path, TAG_ROWS)).write(path)
    for rows, expected in [(SPLIT_ROWS, ["de", "o"]), ("do\tdo\n", ["do", "porto"])]:
        write_inputs(tmp_path, TAG_ROWS + rows)
        api.redraft(path).write_in_place()
        assert read_sentences(path)[0].forms[2:4] == expected


def test_text_with_spaces_between_its_tokens_keeps_them(tmp_path):
    text = "o gato do porto , o 3-4 dorme .\n" * 3 + "o mar , o gato .\n"
    path = tmp_path / "draft.conllu"
    api.draft(*write_inputs(tmp_path, "do\tde+o\n", text)).write(path)
    expected = ["o", "gato", "de", "o", "porto", ",", "o", "3-4", "dorme", "."]
    assert read_sentences(path)[0].forms == expected
    api.redraft(path).write_in_place()
    assert read_sentences(path)[0].forms == expected


def test_table_of_words_can_be_filled_in_with_a_split(tmp_path):
    text, settings = write_inputs(tmp_path, "")
    api.words(text).write(path := tmp_path / "words.tsv", force=True)
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter="\t"))
    next(row for row in rows if row["form"] == "do").update(words="de+o", upos="ADP+_")
    path.write_text("\n".join(map("\t".join, [rows[0], *map(dict.values, rows)])))
    forms = {row.form for row in api.words(text, settings).rows}
    assert "o" in forms and not forms & {"do", "de"}


def test_udapi_block_splits_the_listed_forms_of_unannotated_trees(tmp_path):
    write_inputs(tmp_path, TAG_ROWS + SPLIT_ROWS)
    scenario = ["read.Sentences", "tokenize.OnWhitespace", "ordersynth.Draft"]
    lexicon = f"lexicon={tmp_path / 'words.tsv'}"
    process = run_command("udapy", "-qs", *scenario, lexicon, stdin=b"o gato do mar dorme\n")
    (sentence,) = parse_conllu(process.out)
    assert sentence.upos[2:4] == ["ADP", "DET"]
    assert sentence.multiword_tokens[0][:2] == ["3-4", "do"]


def test_words_pane_saves_replaces_and_undoes_a_split(tmp_path):
    path = tmp_path / "draft.conllu"
    api.draft(*write_inputs(tmp_path, TAG_ROWS)).write(path)
    editor = DraftEditor(path, DraftRequest(path), train_in_background=False)
    word_list = WordListEditor(editor, DraftOverview(editor))

    def get_forms():
        return next(editor.fit_from_files().iter_sentences()).forms[2:4]

    word_list.set_tags({"do": "ADP"})
    word_list.set_split("do", "d o")
    word_list.set_split("do", "de+o", "adp+det")
    assert word_list.list_splits() == [("do", "de+o", "ADP+DET")] and get_forms() == ["de", "o"]
    word_list.set_split("do", "")
    assert word_list.list_splits() == [] and get_forms() == ["do", "porto"]
    editor.revert_step(is_undone=False)
    assert get_forms() == ["de", "o"]
    word_list.set_split("l'é", "l' é", "PRON AUX")
    assert {word.form: tag for word, tag in word_list.list_frequent_words(20)}["é"] == "AUX"
    for words, tags, message in [
        ("de", "", "two or more words"),
        ("de+o", "ADP", "should have 2 parts"),
        ("de+o", "ADP+DT", "not a UPOS tag"),
    ]:
        with pytest.raises(InputError, match=message):
            word_list.set_split("do", words, tags)
    editor.close()
