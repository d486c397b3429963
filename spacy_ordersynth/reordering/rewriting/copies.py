"""Makes copies of a sentence whose ids and comments stay valid in a larger file."""

import re
from dataclasses import replace

from ...corpus.sentence import Sentence
from ...corpus.spacing import build_sentence_text
from ...formats.conllu.treebanks import SOURCE_LANGUAGE_KEY, SOURCE_TREEBANK_KEY
from .coreference import remove_coreference

_SENT_ID_PATTERN = re.compile(r"(#\s*sent_id\s*=?\s*[^\s/]+)(.*)")
_UNIQUE_COMMENT_PATTERN = re.compile(r"#\s*(newdoc|newpar|global\.columns)\b")
_FILE_COMMENT_PATTERN = re.compile(rf"#\s*(global\.|{SOURCE_TREEBANK_KEY}|{SOURCE_LANGUAGE_KEY})")
_PARALLEL_ID_PATTERN = re.compile(r"#\s*parallel_id\b")


def make_numbered_copy(sentence: Sentence, copy_number: int) -> Sentence:
    """Return copy `copy_number` (from 1) of `sentence`, with unique ids and headers."""
    comments = []
    for line in sentence.comments:
        if match := _SENT_ID_PATTERN.fullmatch(line):
            comments.append(f"{match[1]}-copy{copy_number}{match[2]}")
        elif copy_number > 1 and _PARALLEL_ID_PATTERN.match(line):
            comments.append(line.replace("parallel_id", "source_parallel_id", 1))
        elif copy_number == 1 or not _UNIQUE_COMMENT_PATTERN.match(line):
            comments.append(line)
    return replace(sentence, comments=comments, trailer="")


def make_excerpt(
    sentence: Sentence, treebank: str, language: str, sentence_number: int
) -> Sentence:
    """Return a copy of `sentence` that names its source, and is valid in a mixed treebank.

    Document-level annotation is removed. So is DEPS, which a file must have in all sentences or in
    none.
    """
    comments = [
        f"# sent_id = {treebank}-{sentence_number}",
        f"# {SOURCE_TREEBANK_KEY} = {treebank}",
    ]
    comments.append(f"# {SOURCE_LANGUAGE_KEY} = {language}")
    for line in sentence.comments:
        if _SENT_ID_PATTERN.match(line) or _PARALLEL_ID_PATTERN.match(line):
            comments.append("# source_" + line[1:].lstrip())
        elif not (_UNIQUE_COMMENT_PATTERN.match(line) or _FILE_COMMENT_PATTERN.match(line)):
            comments.append(line)
    if not sentence.get_comment("text"):
        comments.append("# text = " + build_sentence_text(sentence))
    misc = sentence.misc
    if sentence.entity_fields:
        misc = list(map(remove_coreference, misc))
    basic_tree = sentence.with_tree(sentence.heads, sentence.deprels)
    return replace(basic_tree, comments=comments, misc=misc, entity_fields="", trailer="")
