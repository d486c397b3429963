"""Tests of reading word lists, full-form lists and UniMorph."""

import pytest
from dictionary_files import list_readings, load_content, load_path, write_workbook

from spacy_ordersynth import InputError
from spacy_ordersynth.formats.dictionaries.unimorph_schema import parse_unimorph_labels


def test_a_ditto_mark_repeats_the_cell_above(tmp_path):
    content = 'form\tupos\tlemma\nel\tDET\tel\nla\t"\t"\n"\tPUNCT\t"\nsol\tNOUN\tsol\n'
    assert list_readings(load_content(tmp_path, content), "tag", "lemma") == [
        ('"', "PUNCT", '"'),
        ("el", "DET", "el"),
        ("la", "DET", "el"),
        ("sol", "NOUN", "sol"),
    ]


def test_each_sheet_has_its_own_columns_and_a_sheet_of_notes_is_counted(tmp_path):
    path = write_workbook(
        tmp_path / "words.xlsx",
        nouns=[["form", "upos", "lemma"], ["soles", "NOUN", "sol"]],
        verbs=[["Palabra", "Categoría", "Gloss (English)"], ["va", "verbo", "goes"]],
        more=[["y", "CCONJ"]],
        notes=[["Ask Ana", "on Monday"]],
    )
    dictionary = load_path(path)
    assert list_readings(dictionary, "tag", "lemma", "sense") == [
        ("soles", "NOUN", "sol", ""),
        ("va", "VERB", "", "goes"),
        ("y", "CCONJ", "", ""),
    ]
    expected = {"rows of the sheet 'notes', which has no known header": 1}
    assert dictionary.reports[0].omitted_entries == expected


def test_the_column_of_forms_may_be_named_after_the_language(tmp_path):
    dictionary = load_content(tmp_path, "No,Tuwari,POS,English\n1,kuri,n,dog\n")
    assert list_readings(dictionary, "tag", "sense") == [("kuri", "NOUN", "dog")]
    expected = "a table with the columns form=Tuwari, upos=POS, gloss=English"
    assert dictionary.reports[0].formats == [expected]


def test_every_row_and_column_of_a_word_list_is_accounted_for(tmp_path):
    rows = ["My words", "note,form,upos", "old,sol,NOUN", ",mar,", ",,VERB", "# a comment"]
    (report,) = load_content(tmp_path, "\n".join([*rows, rows[1], ",y,CCONJ,and"])).reports
    assert (report.used_count, report.unfilled_count, report.entry_count) == (2, 1, 4)
    assert report.unused_fields == {
        "rows above the header": 1,
        "comments and repeated headers": 2,
        "column note": 1,
        "column 4": 1,
    }


@pytest.mark.parametrize(
    "template",
    [
        "{form}\t{lemma}\t{tag}",
        "{lemma}\t{form}\t{tag}",
        "{form} {lemma} {tag}",
        "{form}\t{tag}\t{lemma}",
        "{tag},{form},{lemma}",
    ],
)
def test_a_full_form_list_needs_no_header(tmp_path, template):
    rows = [("sol", "NOUN", "sol"), ("soles", "NOUN", "sol"), ("va", "VERB", "ir")]
    lines = (template.format(form=form, tag=tag, lemma=lemma) for form, tag, lemma in rows)
    assert list_readings(load_content(tmp_path, "\n".join(lines)), "tag", "lemma") == rows


def test_a_third_column_that_does_not_resemble_the_forms_is_not_the_lemma(tmp_path):
    dictionary = load_content(tmp_path, "sol\tNOUN\tsun\nva\tVERB\tgoes\n")
    assert list_readings(dictionary, "lemma") == [("sol", ""), ("va", "")]
    assert +dictionary.reports[0].unused_fields == {"column 3": 2}


def test_comma_separated_unimorph_is_not_split_at_its_semicolons(tmp_path):
    dictionary = load_content(tmp_path, "a,ab,N;PL\na,ac,N;SG\n")
    assert list_readings(dictionary, "feats") == [("ab", "Number=Plur"), ("ac", "Number=Sing")]


@pytest.mark.parametrize("cell", ["NOUN/VERB", "NOUN, VERB", "n; v"])
def test_a_cell_may_list_several_parts_of_speech(tmp_path, cell):
    dictionary = load_content(tmp_path, f"form\tpos\nrun\t{cell}\n")
    assert list_readings(dictionary, "tag") == [("run", "NOUN"), ("run", "VERB")]


def test_every_column_is_normalized(tmp_path):
    row = (
        '"e\u0301l\u200e",PRON\xa0,"e\u0301l\t\x01\n x","Person = 3 | Case=Nom|Case=Acc|",he\u0301'
    )
    dictionary = load_content(tmp_path, f"form,upos,lemma,feats,gloss\n{row}\n")
    assert list_readings(dictionary, "tag", "lemma", "feats", "sense") == [
        ("él", "PRON", "él x", "Case=Acc,Nom|Person=3", "hé")
    ]


@pytest.mark.parametrize("cell", ["plural", "Case=Nóm", "Case=Nom,", "Case_x=Nom", "Case[X]=Nom"])
def test_invalid_feats_are_reported_with_their_line(tmp_path, cell):
    with pytest.raises(InputError, match="dictionary:2: the column feats"):
        load_content(tmp_path, f"form\tfeats\nsol\t{cell}\n")


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("N;IN+ESS;PL", "Case=Ine|Number=Plur"),
        ("PRT;SG;N", "Case=Par|Number=Sing"),
        ("N;PSS1S", "Number[psor]=Sing|Person[psor]=1"),
        ("N;{NOM/ACC};MASC+FEM", "Case=Acc,Nom|Gender=Fem,Masc"),
        ("N;ACC(PL;PSS(1,SG))", "Case=Acc|Number=Plur|Number[psor]=Sing|Person[psor]=1"),
        ("V;PST;NOM(FEM;3;SG)", "Gender=Fem|Number=Sing|Person=3|Tense=Past"),
        ("V;NOM(1,PL);ACC(3);POS", "Number=Plur|Person=1|Person[obj]=3|Polarity=Pos"),
        ("V;ARGER1S;ARGAB3", "Number[erg]=Sing|Person[abs]=3|Person[erg]=1"),
        ("V;V.PTCP;NFIN;IPFV;PROG", "Aspect=Prog|VerbForm=Part"),
    ],
)
def test_unimorph_labels_follow_their_own_schema(labels, expected):
    analysis = parse_unimorph_labels(labels)
    assert analysis.word_class in ("N", "V")
    assert (analysis.feats, analysis.unknown_labels) == (expected, ())


@pytest.mark.parametrize("header", ["", "lemma\tform\tfeatures\n"])
def test_unimorph_labels_without_a_feature_are_counted(tmp_path, header):
    dictionary = load_content(tmp_path, f"{header}a\tab\tN;PL;ZORK\n\na\tac\tN;SG;LGSPEC1\ta|c\n")
    assert list_readings(dictionary, "lemma", "feats") == [
        ("ab", "a", "Number=Plur"),
        ("ac", "a", "Number=Sing"),
    ]
    (report,) = dictionary.reports
    assert report.unknown_labels == {"ZORK": 1}
    assert +report.unused_fields == {"the label LGSPEC1": 1, "column 4": 1}


def test_the_columns_that_words_writes_are_not_reported_as_unused(tmp_path):
    header = "rank,form,upos,words,guess,count,examples,note"
    (report,) = load_content(tmp_path, f"{header}\n1,sol,NOUN,,NOUN,9,el [sol],old\n").reports
    assert +report.unused_fields == {"column note": 1}
    (report,) = load_content(tmp_path, "form,upos,count\nsol,NOUN,9\n").reports
    assert +report.unused_fields == {"column count": 1}


def test_a_tag_may_have_full_width_letters(tmp_path):
    dictionary = load_content(tmp_path, "form,upos\nsol,ＮＯＵＮ\nser,ＡＵＸ／ＶＥＲＢ\n")
    assert list_readings(dictionary, "tag") == [("ser", "AUX"), ("ser", "VERB"), ("sol", "NOUN")]
