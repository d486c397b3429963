"""Renders sentences in every layout, independently of the reader. A sentence is (forms, tags)."""

import csv
import io
from xml.sax.saxutils import quoteattr


def _build_line_renderer(token_template, separator=" ", prefix_template=""):
    def render(sentences):
        return "".join(
            prefix_template.format(40_001_001 + index)
            + separator.join(map(token_template.format, forms, tags))
            + "\n"
            for index, (forms, tags) in enumerate(sentences)
        )

    return render


def _build_row_renderer(row_template, header="", end="\n", prefix_template=""):
    def render(sentences):
        text = header
        for sentence_number, (forms, tags) in enumerate(sentences, 1):
            text += prefix_template.format(name=quoteattr(f"s{sentence_number}"))
            for word_id, (form, tag) in enumerate(zip(forms, tags), 1):
                text += row_template.format(
                    form=form, tag=tag, id=word_id, sent=sentence_number, lemma=form.lower()
                )
                text += "\n"
            text += end
        return text

    return render


def _build_csv_renderer(delimiter, quoting=csv.QUOTE_MINIMAL):
    def render(sentences):
        writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting)
        writer.writerow(["Sentence", "Word", "POS"])
        for sentence_number, (forms, tags) in enumerate(sentences, 1):
            writer.writerows([sentence_number, form, tag] for form, tag in zip(forms, tags))
        return text.getvalue()

    return render


WORDS_ONLY, TAGS_ONLY, WORDS_AND_TAGS = "words", "tags", "both"

# For each layout: its renderer, its content kind, and whether a form may contain a space.
LAYOUTS = {
    "word/TAG": (_build_line_renderer("{0}/{1}"), WORDS_AND_TAGS, False),
    "word_TAG": (_build_line_renderer("{0}_{1}"), WORDS_AND_TAGS, False),
    "word|TAG": (_build_line_renderer("{0}|{1}"), WORDS_AND_TAGS, False),
    "id, word/TAG": (
        _build_line_renderer("{0}/{1}", prefix_template="{}\t"),
        WORDS_AND_TAGS,
        False,
    ),
    "tags": (_build_line_renderer("{1}"), TAGS_ONLY, True),
    "tags between commas": (_build_line_renderer("{1}", ","), TAGS_ONLY, True),
    "tokenized": (_build_line_renderer("{0}"), WORDS_ONLY, False),
    "id, tokenized": (_build_line_renderer("{0}", prefix_template="{}\t"), WORDS_ONLY, False),
    "a tag a line": (_build_row_renderer("{tag}"), TAGS_ONLY, True),
    "a word a line": (_build_row_renderer("{form}"), WORDS_ONLY, True),
    "word/TAG a line": (_build_row_renderer("{form}/{tag}"), WORDS_AND_TAGS, True),
    "form, tag": (_build_row_renderer("{form}\t{tag}"), WORDS_AND_TAGS, True),
    "form, tag after a space": (_build_row_renderer("{form} {tag}"), WORDS_AND_TAGS, True),
    "form, tag after a comma": (_build_row_renderer("{form},{tag}"), WORDS_AND_TAGS, True),
    "tag, form": (_build_row_renderer("{tag}\t{form}"), WORDS_AND_TAGS, True),
    "form, tag, lemma": (_build_row_renderer("{form}\t{tag}\t{lemma}"), WORDS_AND_TAGS, True),
    "form, lemma, tag": (_build_row_renderer("{form}\t{lemma}\t{tag}"), WORDS_AND_TAGS, True),
    "id, form": (_build_row_renderer("{id}\t{form}"), WORDS_ONLY, True),
    "id, form, tag": (_build_row_renderer("{id}\t{form}\t{tag}"), WORDS_AND_TAGS, True),
    "id, form, tag between commas": (
        _build_row_renderer("{id},{form},{tag}"),
        WORDS_AND_TAGS,
        True,
    ),
    "ids and no blank lines": (
        _build_row_renderer("{id}\t{form}\t{tag}", end=""),
        WORDS_AND_TAGS,
        True,
    ),
    "sentence numbers": (
        _build_row_renderer("{sent}\t{id}\t{form}\t{tag}", end=""),
        WORDS_AND_TAGS,
        True,
    ),
    "header": (
        _build_row_renderer("{lemma}\t{form}\t{tag}\tok", "lemma\tword\tupos\tnote\n"),
        WORDS_AND_TAGS,
        True,
    ),
    "vertical": (
        _build_row_renderer(
            "{form}\t{tag}\t{lemma}", '<text id="a">\n', "</s>\n", "<s id={name}>\n"
        ),
        WORDS_AND_TAGS,
        True,
    ),
    "CSV": (_build_csv_renderer(","), WORDS_AND_TAGS, True),
    "CSV with semicolons": (_build_csv_renderer(";"), WORDS_AND_TAGS, True),
    "CSV with tabs": (_build_csv_renderer("\t"), WORDS_AND_TAGS, True),
    "CSV, all quoted": (_build_csv_renderer(",", csv.QUOTE_ALL), WORDS_AND_TAGS, True),
    "eight columns": (
        _build_row_renderer("{id}\t{form}\t_\t{tag}\t_\t_\t_\t_"),
        WORDS_AND_TAGS,
        True,
    ),
}


def build_expected_columns(sentences, content_kind):
    """Return the forms and tags that a reader should yield for a layout with `content_kind`."""
    return [
        (
            ["_"] * len(forms) if content_kind == TAGS_ONLY else list(forms),
            ["_"] * len(forms) if content_kind == WORDS_ONLY else list(tags),
        )
        for forms, tags in sentences
    ]
