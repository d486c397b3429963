"""Builds a project from a draft, without the cost of drafting each text."""

from itertools import batched

from support import parse_conllu

from spacy_ordersynth.corpus.comments import set_comment
from spacy_ordersynth.corpus.draft_record.record import set_draft_record
from spacy_ordersynth.corpus.draft_record.review import review_sentence
from spacy_ordersynth.formats.conllu.syntax import format_sentence
from spacy_ordersynth.projects.checksums import ProjectChecksums
from spacy_ordersynth.projects.project import load_project

TEXT_NAMES = ("boat", "fish", "tales/night")


def format_text(sentences, name):
    """Return `sentences` as a text without evidence comments, with ids such as `night-1`."""
    prefix = name.rpartition("/")[2]
    return "".join(
        format_sentence(
            set_draft_record(set_comment(s, "sent_id", f"{prefix}-{number}"), review_sentence(s))
        )
        for number, s in enumerate(sentences, 1)
    )


def write_project(directory, draft_path):
    """Distribute the draft's sentences evenly over the texts `TEXT_NAMES`. Return `directory`."""
    sentences = parse_conllu(draft_path.read_text())
    parts = batched(sentences, -(-len(sentences) // len(TEXT_NAMES)), strict=False)
    for name, part in zip(TEXT_NAMES, parts, strict=True):
        for path in (directory / f"sources/{name}.txt", directory / f"texts/{name}.conllu"):
            path.parent.mkdir(parents=True, exist_ok=True)
        (directory / f"sources/{name}.txt").write_text("\n".join(" ".join(s.forms) for s in part))
        (directory / f"texts/{name}.conllu").write_text(format_text(part, name))
    (directory / "ordersynth.toml").write_text('lang = "con"\n')
    ProjectChecksums(load_project(directory)).write(pending_sources=())
    return directory


def add_comment(path, sent_id, comment):
    """Add `comment` to the sentence `sent_id` of the file `path`, as another program would."""
    line = f"# sent_id = {sent_id}\n"
    path.write_text(path.read_text().replace(line, f"{line}# {comment}\n"))


def read_files(directory):
    """Return the bytes of each file in `directory`, except those in `.ordersynth`."""
    paths = (path for path in directory.rglob("*") if ".ordersynth" not in path.parts)
    return {str(path.relative_to(directory)): path.read_bytes() for path in paths if path.is_file()}
