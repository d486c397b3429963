"""Writes random dictionaries in each format's legal shapes, and reads them back."""

import csv
import gzip
import io
import lzma
import random
from typing import NamedTuple
from unicodedata import normalize

import pytest
from dictionary_files import (
    format_json_lines,
    format_lift,
    format_lift_entry,
    format_lift_forms,
    format_lift_relation,
    format_lift_sense,
    list_readings,
    load_path,
    write_cldf,
    write_workbook,
)
from support import find_validator_errors

import spacy_ordersynth as api

SYLLABLES = ["ka", "ñé", "mó", "t'u", "жи", "ŋa", "ሰላ", "की"]
NAMES_BY_TAG = {
    "NOUN": ["n", "Noun", "Nome", "kata benda"],
    "VERB": ["vt", "Verb", "Глагол"],
    "ADJ": ["adj", "Adjetivo"],
}
GLOSSES = ["dog", "go, walk", "I; me", 'say "no"', "R&D"]


class Lexeme(NamedTuple):
    lemma: str
    plural: str
    tag: str
    class_name: str
    gloss: str


def generate_lexemes(rng):
    stems = {"".join(rng.choices(SYLLABLES, k=2)) for _ in range(rng.randint(3, 8))}
    tags = {stem: rng.choice(list(NAMES_BY_TAG)) for stem in sorted(stems)}
    return [
        Lexeme(stem, stem + "s", tag, rng.choice(NAMES_BY_TAG[tag]), rng.choice(GLOSSES))
        for stem, tag in tags.items()
    ]


def write_text(directory, rng, text):
    """Write `text` with a random normal form, line ending, encoding and compression."""
    text = normalize(rng.choice(["NFC", "NFD"]), text).replace("\n", rng.choice(["\n", "\r\n"]))
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    (path := directory / "words").write_bytes(
        rng.choice([bytes, gzip.compress, lzma.compress])(content)
    )
    return path


def write_rows(directory, rng, rows):
    delimiter = rng.choice(["\t", ",", ";", "unquoted"])
    if delimiter == "unquoted":
        return write_text(directory, rng, "".join("\t".join(row) + "\n" for row in rows))
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    return write_text(directory, rng, text.getvalue())


def build_table(rng, lexemes):
    rows = [["form", "pos", "lemma", "feats", "gloss", "note"]]
    for lemma, plural, _, name, gloss in lexemes:
        rows += [
            [lemma, name, lemma, "_", gloss, ""],
            [plural, name, lemma, "Number=Plur", gloss, "x"],
        ]
    order = rng.sample(range(6), 6)
    return [*rng.choice([[], [["Title"], []]]), *([row[i] for i in order] for row in rows)]


def write_table(directory, rng, lexemes):
    return write_rows(directory, rng, build_table(rng, lexemes))


def write_sheets(directory, rng, lexemes):
    sheets = {"a": build_table(rng, lexemes[:1]), "b": build_table(rng, lexemes[1:])}
    return write_workbook(directory / "words.xlsx", **sheets)


def write_full_forms(directory, rng, lexemes):
    rows = [[form, x.lemma, x.class_name] for x in lexemes for form in (x.lemma, x.plural)]
    return write_rows(
        directory, rng, rows if rng.random() < 0.5 else [[b, a, c] for a, b, c in rows]
    )


def write_unimorph(directory, rng, lexemes):
    rows = []
    for lemma, plural, tag, _, _ in lexemes:
        label = {"NOUN": "N", "VERB": "V", "ADJ": "ADJ"}[tag]
        shapes = [f"{label};PL", f"PL;{label}", "V;NOM(PL)" if label == "V" else f"{label};TOP(PL)"]
        rows += [[lemma, lemma, label], [lemma, plural, rng.choice(shapes)], []]
    return write_rows(directory, rng, rows)


def write_wiktionary(directory, rng, lexemes):
    template = "<i>{}</i><br><ol><li>{}</li></ol>"
    rows = [[f"{x.lemma}|{x.plural}", template.format(x.class_name, x.gloss)] for x in lexemes]
    return write_rows(directory, rng, rows)


def write_lift(directory, rng, lexemes):
    entries = []
    for index, (lemma, plural, _, name, gloss) in enumerate(lexemes):
        forms = [("qaa", lemma), ("qaa-fonipa", "ʔəʃ"), ("qaa-Zxxx-x-audio", "a.wav")]
        forms = dict(rng.sample(forms[: (count := rng.randint(1, 3))], count))
        sense = rng.choice([
            format_lift_sense(name, gloss),
            format_lift_sense(name, "", format_lift_sense("", gloss, tag="subsense")),
            format_lift_sense("", "", format_lift_sense(name, gloss, tag="subsense")),
        ])  # fmt: skip
        if rng.random() < 0.5:
            trait = '<trait name="paradigm" value="Plural"/></variant>'
            sense += format_lift_forms("variant", plural).replace("</variant>", trait)
        else:
            entries.append(format_lift_entry("", plural, format_lift_relation(index, "Plural")))
        entries.append(format_lift_entry(index, forms, sense))
    rng.shuffle(entries)
    return write_text(directory, rng, format_lift(rng.choice(["", "\n"]).join(entries)))


def write_mdf(directory, rng, lexemes):
    lines = rng.choice([[], ["\\_sh v3.0  400  MDF 4.0", ""]])
    for index, (lemma, plural, _, name, gloss) in enumerate(lexemes):
        wrapped = gloss.replace(" ", rng.choice(" \n"))
        fields = [
            f"\\ps {name}",
            f"\\{rng.choice(['ge', 'de'])} {wrapped}",
            rng.choice([f"\\pl {plural}", f"\\pdl pl\n\\pdv {plural}"]),
            rng.choice(["\\hm 1", "\\va", "\\dt 01/Jan/2020"]),
        ]
        lines += [f"\\{rng.choice(['lx', 'se']) if index else 'lx'} {lemma}"]
        lines += rng.sample(fields, len(fields))
    return write_text(directory, rng, "\n".join(lines))


def write_kaikki(directory, rng, lexemes):
    records = [
        {
            "senses": [{"glosses": [x.gloss]}],
            "word": x.lemma,
            "pos": x.class_name,
            "forms": [{"form": x.plural, "tags": ["plural"]}, {"form": "x", "tags": ["class"]}],
        }
        for x in lexemes
    ]
    options = {"ensure_ascii": rng.random() < 0.5, "sort_keys": rng.random() < 0.5}
    return write_text(directory, rng, format_json_lines(records, **options))


def write_cldf_dictionary(directory, rng, lexemes):
    header = ["id", "headword", rng.choice(["partOfSpeech", "partOfSpeech;"]), "Variant_Form"]
    entries = [
        [i, normalize("NFD", x.lemma), x.class_name, x.plural] for i, x in enumerate(lexemes)
    ]
    senses = [[i, x.gloss, i] for i, x in enumerate(lexemes)]
    sense_header = ["id", rng.choice(["description", "description;"]), "entryReference"]
    return write_cldf(directory, EntryTable=[header, *entries], SenseTable=[sense_header, *senses])


# Each writer, the optional fields that its format stores, and its number of trials.
WRITERS = [
    (write_table, ["feats", "sense"], 30),
    (write_sheets, ["feats", "sense"], 4),
    (write_full_forms, [], 30),
    (write_unimorph, ["feats"], 30),
    (write_wiktionary, ["sense"], 30),
    (write_lift, ["feats", "sense"], 30),
    (write_mdf, ["feats", "sense"], 30),
    (write_kaikki, ["feats", "sense"], 30),
    pytest.param(write_cldf_dictionary, ["sense"], 4, marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("write", "fields", "trial_count"), WRITERS)
def test_a_written_dictionary_is_read_back(tmp_path, write, fields, trial_count):
    for seed in range(trial_count):
        rng = random.Random(seed)
        lexemes = generate_lexemes(rng)
        dictionary = load_path(write(tmp_path, rng, lexemes), lexemes[0].plural)
        expected = [
            (form, x.tag, x.lemma, *map({"feats": feats, "sense": x.gloss}.get, fields))
            for x in lexemes
            for form, feats in ((x.lemma, ""), (x.plural, "Number=Plur"))
        ]
        assert list_readings(dictionary, "tag", "lemma", *fields) == sorted(expected), seed
        assert dictionary.reports[0].used_count == dictionary.reports[0].entry_count, seed


@pytest.mark.slow
def test_unnormalized_cells_give_a_valid_draft(tmp_path):
    lemmas = [
        "e\u0301",
        "a\tb",
        "a\nb",
        "a  b",
        "a\x07b",
        "\u202ea",
        "a\u2028b",
        "a\ufffd",
        "\u200b",
    ]
    words = ["ka" + letter for letter in "bcdfghjkl"]
    records = [
        {"word": word, "pos": "noun", "senses": [{"form_of": [{"word": lemma}]}]}
        for word, lemma in zip(words, [*lemmas[:-1], "a\ud800"])
    ]
    (tmp_path / "a.jsonl").write_text(format_json_lines(records))
    with open(tmp_path / "b.csv", "w", newline="") as file:
        rows = [[w + "u", "NOUN", x, "Number=Sing |Case=Nom,Acc"] for w, x in zip(words, lemmas)]
        csv.writer(file).writerows([["form", "upos", "lemma", "feats"], *rows, ["mi", "VERB"]])
    (tmp_path / "text").write_text("".join(f"{word} mi {word}u.\n" for word in words))
    settings = api.DraftSettings(lexicon=[tmp_path / "a.jsonl", tmp_path / "b.csv"])
    api.draft(tmp_path / "text", settings).write(path := tmp_path / "draft.conllu")
    assert path.read_text().count("\té\t") == 2 and "Case=Acc,Nom|Number=Sing" in path.read_text()
    assert not find_validator_errors(path, level=2)
