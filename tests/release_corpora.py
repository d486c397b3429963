"""Builds small treebanks, and reads their releases."""

import random
import string

from support import parse_conllu

import spacy_ordersynth as api

NAMES = {"lang": "qaa", "name": "River-Story"}


def make_sentence(sent_id, *comments, forms=None, length=4, seed=None, upos="NOUN", misc="_"):
    """Return a valid sentence in CoNLL-U. `upos` and `misc` apply to all words but the first."""
    rng = random.Random(seed or sent_id)
    forms = forms or ["".join(rng.choices(string.ascii_lowercase, k=6)) for _ in range(length)]
    lines = [f"# {line}" for line in (*comments, f"sent_id = {sent_id}")]
    lines.append(f"# text = {' '.join(forms)}")
    for word_id, form in enumerate(forms, 1):
        tag, arc, cell = ("VERB", "0\troot", "_") if word_id == 1 else (upos, "1\tobl", misc)
        lines.append(f"{word_id}\t{form}\t{form}\t{tag}\t_\t_\t{arc}\t_\t{cell}")
    return "\n".join(lines) + "\n\n"


def write_corpus(path, sentences):
    path.write_text("".join(sentences))
    return path


def release_corpus(directory, sentences, **options):
    """Write `sentences` into `directory`, and release them to its subdirectory `ud`."""
    path = write_corpus(directory / "in.conllu", sentences)
    return api.release(path, directory / "ud", **NAMES | options)


def read_release(directory, pattern="*.conllu"):
    """Return the released sentences by id."""
    paths = sorted(directory.glob(pattern))
    return {s.get_comment("sent_id"): s for path in paths for s in parse_conllu(path.read_text())}


def read_all_files(directory):
    """Return the name and the content of every file below `directory`, as one text."""
    paths = (path for path in directory.rglob("*") if path.is_file())
    return "\n".join(f"{path.name}\n{path.read_text()}" for path in paths)
