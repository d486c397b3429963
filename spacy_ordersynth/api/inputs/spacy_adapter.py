"""Runs a spaCy pipeline as a parser or a tagger."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

lazy import spacy
lazy from spacy.tokens import Doc

from ...core.errors import InputError
from ...corpus.sentence import Sentence
from ...formats.conllu.conversion import DocColumns, build_tagged_doc


class SpacyPipelineAdapter:
    """Adapts a spaCy pipeline to the parser and tagger protocols.

    Unlike `spacy evaluate`, it gives the pipeline the input's words, sentences and any tags.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        try:
            self.nlp = spacy.load(name)
        except (OSError, ValueError, KeyError) as error:
            message = str(error).strip().partition("\n")[0]
            raise InputError(
                f"this is neither a model file nor a spaCy pipeline: {message}", name
            ) from None

    def _run_pipeline(self, sentences: Sequence[Sentence]) -> Iterator[tuple[Sentence, Doc]]:
        docs = self.nlp.pipe(build_tagged_doc(self.nlp.vocab, sentence) for sentence in sentences)
        for sentence, doc in zip(sentences, docs):
            if len(doc) != len(sentence):
                raise InputError("the pipeline merges or splits tokens", self.name)
            if not sentence.is_tagged:
                sentence = replace(sentence, upos=DocColumns(doc).upos)
            yield sentence, doc

    def tag(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        untagged = [replace(sentence, upos=("_",) * len(sentence)) for sentence in sentences]
        tagged = [sentence for sentence, _ in self._run_pipeline(untagged)]
        if tagged and not any(sentence.is_tagged for sentence in tagged):
            raise InputError("the pipeline assigns no universal POS tags", self.name)
        return tagged

    def parse(self, sentences: Sequence[Sentence]) -> list[Sentence]:
        parsed = []
        for sentence, doc in self._run_pipeline(sentences):
            if not doc.has_annotation("DEP"):
                raise InputError("the pipeline has no parser", self.name)
            # spaCy can leave several roots, but UD allows one. Keep that of the widest subtree.
            roots = (token for token in doc if token.head == token)
            root = max(roots, key=lambda token: token.right_edge.i - token.left_edge.i)
            heads = []
            deprels = []
            for token in doc:
                if token == root:
                    head, deprel = 0, "root"
                elif token.head == token:
                    head, deprel = root.i + 1, "dep"
                else:
                    head, deprel = token.head.i + 1, token.dep_
                heads.append(head)
                deprels.append(deprel)
            parsed.append(sentence.with_tree(heads, deprels))
        return parsed
