"""Block ordersynth.Draft drafts a tree for each sentence, with the built-in network.

    udapy -s ordersynth.Draft < tagged.conllu
    udapy -s ordersynth.Draft gold=corrected.conllu < untagged.conllu
    udapy -s ordersynth.Draft translations=english.txt < untagged.conllu

It takes the options of `ordersynth draft`. With no `model`, it learns the language from each
document, and a file is one document unless the reader is told to split it.
"""

import logging
from dataclasses import replace
from typing import Any, ClassVar

from udapi.core.block import Block
from udapi.core.document import Document
from udapi.core.root import Root

from spacy_ordersynth.components.settings import DraftSettings
from spacy_ordersynth.core.errors import InputError
from spacy_ordersynth.corpus.draft_record.record import CHECKSUM_KEY
from spacy_ordersynth.corpus.sampling import SentenceSample
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.conllu.reader import ReadSettings
from spacy_ordersynth.formats.conllu.validation import Requirement
from spacy_ordersynth.formats.interlinear.gloss_notation import get_misc_glosses
from spacy_ordersynth.formats.output.overwrite_guard import check_no_edits_lost, force_overwrite
lazy from spacy_ordersynth.api.draft import (
    DraftRequest,
    get_input_requirement,
    preload_request,
    run_draft_request,
)
lazy from spacy_ordersynth.api.results.draft_outputs import DraftOutputPaths
lazy from spacy_ordersynth.formats.text.text_file import is_mostly_untagged

from ._trees import apply_draft, to_validated_sentence
from ._udapy import (
    BlockSettings,
    get_document_paths,
    get_scenario_paths,
    is_overwriting_input,
    parse_block_options,
    report_to_terminal,
)

_TREE_PATH = "tree"  # Udapi keeps no line numbers, so a message names the third tree as `tree:3`.
_INPUT_OPTIONS = ("gold", "model", "translations")
# In the order of the fields of `DraftOutputPaths`.
_OUTPUT_OPTIONS = ("save_model", "html", "save_pipeline", "save_labels")


class Draft(Block):
    """Predicts the heads and relations of each tree. Nodes keep their identity where possible."""

    extra_option_names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **options: Any) -> None:
        self._block_name = type(self).__name__
        with report_to_terminal(self._block_name):
            option_names = [
                *DraftSettings.get_field_names(),
                *ReadSettings.get_field_names(),
                *_INPUT_OPTIONS,
                *_OUTPUT_OPTIONS,
                "force",
                *self.extra_option_names,
            ]
            options, base_options = parse_block_options(self._block_name, options, option_names)
            super().__init__(**base_options)
            self._is_forced = BlockSettings.from_options(options).force
            self._request = self._build_request(options)
            self._outputs = DraftOutputPaths(*map(options.get, _OUTPUT_OPTIONS))
            self._check_outputs([])
            self._loaded_request = preload_request(self._request)
        # The paths of the scenario's writers, until they are checked for edits that would be lost.
        self._unchecked_output_paths: list[str] = []
        self._output_path = "-"
        self._source_path = "-"  # The file of the document that is being drafted.
        self._document_counts: list[Any] = []  # The `counts` of each document's draft result.
        self._source_sentences: list[Sentence] = []

    def _build_request(self, options: dict[str, Any]) -> DraftRequest:
        return DraftRequest(
            text=(),
            settings=DraftSettings.from_options(options),
            reading=ReadSettings.from_options(options),
            gold=options.get("gold"),
            translations=options.get("translations"),
            model=options.get("model"),
        )

    def _check_outputs(self, input_paths: list[str]) -> None:
        with force_overwrite(self._is_forced):
            self._outputs.validate(self._request, extra_input_paths=input_paths)

    def process_start(self) -> None:
        input_paths, self._unchecked_output_paths = get_scenario_paths()
        self._output_path = next(iter(self._unchecked_output_paths), "-")
        with report_to_terminal(self._block_name):
            self._check_outputs(input_paths)

    def _convert_trees(self, document: Document) -> list[tuple[Root, Sentence]]:
        """Return each tree to draft with its sentence. `on_error` applies to invalid trees."""
        request = self._loaded_request
        trees = [
            tree for tree in document.trees if self._should_process_tree(tree) and tree._descendants
        ]
        if not any(tree._descendants for tree in document.trees) and any(
            tree.text for tree in document.trees
        ):
            raise InputError(
                "the sentences have text but no words. Add a block such as tokenize.Simple before "
                "this one, or run `ordersynth draft` on the raw text"
            )
        is_draft = request.is_redraft or any(CHECKSUM_KEY in tree.comment for tree in trees)
        nodes = [node for tree in trees for node in tree._descendants]
        request = replace(request, is_untagged=is_mostly_untagged([node.upos for node in nodes]))
        if request.settings.glosses and any(get_misc_glosses(str(node.misc)) for node in nodes):
            request = replace(request, glossed_fraction=1.0)
        requirement = Requirement.GOLD if is_draft else get_input_requirement(request)
        pairs = []
        for tree in trees:
            try:
                sentence = to_validated_sentence(tree, request.reading.load_tag_map(), requirement)
            except InputError as error:
                if request.reading.on_error == "stop":
                    raise
                logging.warning(
                    "ordersynth.%s: the tree was not changed: %s", self._block_name, error
                )
                continue
            # Paragraphs are found within the sentences of one path, so all trees need the same.
            sentence.path, sentence.line = _TREE_PATH, tree.bundle.number
            pairs.append((tree, sentence))
        return pairs

    def _draft_sentences(self, sentences: list[Sentence]) -> Any:
        text = SentenceSample(sentences, 0)
        translations = (
            text if self._loaded_request.translations == "-" else self._loaded_request.translations
        )
        request = replace(
            self._loaded_request,
            text=text,
            translations=translations,
            source_path=self._source_path,
        )
        result = run_draft_request(request)
        result.set_output_path(self._source_path if is_overwriting_input() else self._output_path)
        return result

    def process_document(self, document: Document) -> None:
        with report_to_terminal(self._block_name), force_overwrite(self._is_forced):
            self._check_outputs(get_document_paths(document))
            self._source_path = next(iter(get_document_paths(document)), "-")
            pairs = self._convert_trees(document)
            if not pairs:
                return
            sources = [sentence for _, sentence in pairs]
            result = self._draft_sentences(sources)
            drafted = list(result.iter_sentences())
            while self._unchecked_output_paths:
                check_no_edits_lost(self._unchecked_output_paths.pop(), drafted)
            for (tree, source), sentence in zip(pairs, drafted, strict=True):
                apply_draft(tree, source, sentence)
            if any(self._outputs):
                self._source_sentences += sources
                self._document_counts.append(result.counts)
                if len(self._document_counts) == 1:
                    self._outputs.write_outputs(result)
        logging.info("ordersynth.%s: %s", self._block_name, result.summary())

    def process_end(self) -> None:
        """After several documents, write the outputs again for all of the documents together."""
        if len(self._document_counts) < 2:
            return
        with report_to_terminal(self._block_name), force_overwrite(self._is_forced):
            combined_result = self._draft_sentences(self._source_sentences)
            for counts in self._document_counts:
                combined_result.counts.merge(counts)
            self._outputs.write_outputs(combined_result)
