"""Builds projects from finished texts, without a model."""

from draft_edits import record_as_draft
from release_corpora import make_sentence
from support import format_conllu, parse_conllu

import spacy_ordersynth as api
from spacy_ordersynth.corpus.draft_record.review import record_confirmation


def make_draft(sent_id, *comments, **options):
    """Return an untouched sentence of a draft. The arguments are those of `make_sentence`."""
    (sentence,) = parse_conllu(make_sentence(sent_id, *comments, **options))
    return record_as_draft(sentence)


def make_confirmed(sent_id, *comments, annotator="Ana", **options):
    return record_confirmation(make_draft(sent_id, *comments, **options), True, annotator)


def write_project_file(directory, name, sentences):
    (path := directory / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(format_conllu(sentences))
    return path


def create_project(directory, texts, config=""):
    """Create a project with the sentences of each text in `texts`, and append `config`."""
    api.init(directory, "qaa", git=False)
    (directory / "ordersynth.toml").write_text(f'lang = "qaa"\n{config}')
    for name, sentences in texts.items():
        write_project_file(directory, f"texts/{name}.conllu", sentences)
    return directory
