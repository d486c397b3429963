"""Converts CoNLL-U output to a DocBin, and counts what a DocBin cannot hold."""

from collections import Counter
from collections.abc import Iterable

lazy import spacy

from ...corpus.named_entities import parse_entity_layers
from ...corpus.sentence import Sentence, parse_comment_key
from ...formats.conllu.blocks import FileContext, split_blocks
from ...formats.conllu.conversion import build_annotated_doc
from ...formats.conllu.reader import parse_blocks
from ...formats.conllu.validation import Requirement
from ...reordering.rewriting.losses import count_optional_annotation


def _count_losses(sentence: Sentence) -> Counter[str]:
    """Count the annotation of `sentence` that `build_annotated_doc` does not store."""
    losses = count_optional_annotation(sentence)
    # The Doc stores the first entity layer, so its labels are not lost.
    for layer in parse_entity_layers(sentence.misc)[:1]:
        losses["MISC attributes removed"] -= sum(label is not None for label in layer.labels)
    losses["comments removed"] = sum(
        parse_comment_key(line) != "text" for line in sentence.comments
    )
    return losses


def serialize_docbin(conllu: Iterable[bytes], losses: Counter[str]) -> bytes:
    """Return a DocBin with a Doc for each sentence in `conllu`, and add its losses to `losses`."""
    vocab = spacy.vocab.Vocab()
    docs = spacy.tokens.DocBin()
    blocks = split_blocks((chunk.decode() for chunk in conllu if chunk), FileContext(""))
    for result in parse_blocks(blocks, Requirement.PARTIAL_TAGS_AND_HEADS):
        if isinstance(result, Sentence):
            docs.add(build_annotated_doc(vocab, result))
            losses.update(_count_losses(result))
        else:
            losses["bad sentences skipped"] += 1
    return docs.to_bytes()
