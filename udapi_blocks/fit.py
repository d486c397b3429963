"""Block ordersynth.Fit fits an order model on the trees that flow through a scenario.

    udapy ordersynth.Fit target=tagged.txt model=theta.pt < in.conllu

It takes the options of `ordersynth fit`. With no target it learns the trees' own order.
"""

import logging
import os
from typing import Any
from weakref import WeakValueDictionary

from udapi.core.block import Block
from udapi.core.document import Document
from udapi.core.root import Root

from spacy_ordersynth.core.errors import InputError
from spacy_ordersynth.corpus.sampling import ReservoirSampler
from spacy_ordersynth.corpus.sentence import Sentence
from spacy_ordersynth.formats.conllu.reader import FileStatistics, ReadSettings
from spacy_ordersynth.formats.output.atomic import check_outputs
from spacy_ordersynth.formats.output.overwrite_guard import check_no_edits_lost, force_overwrite
from spacy_ordersynth.formats.output.permissions import check_writable
from spacy_ordersynth.formats.output.suffixes import ORDER_MODEL
from spacy_ordersynth.reordering.settings import FitSettings
from spacy_ordersynth.reordering.summary import format_fit_result
lazy from spacy_ordersynth.api.fit import fit
lazy from spacy_ordersynth.api.inputs.targets import check_fit_settings, load_target

from ._trees import to_sentence
from ._udapy import (
    BlockSettings,
    get_document_paths,
    get_scenario_paths,
    parse_block_options,
    report_to_terminal,
)

# The blocks that have not yet written their model, by the model's absolute path.
_PENDING_BLOCKS: WeakValueDictionary[str, Fit] = WeakValueDictionary()


def find_pending_fit_block(model_path: str | None) -> Fit | None:
    """Return the earlier block that has not yet written `model_path`, or None."""
    return _PENDING_BLOCKS.get(os.path.abspath(model_path)) if model_path else None


class Fit(Block):
    """Writes `model` when the scenario ends, or when a later Permute block first needs it."""

    def __init__(self, **options: Any) -> None:
        with report_to_terminal("Fit"):
            option_names = [
                *FitSettings.get_field_names(),
                *ReadSettings.get_field_names(),
                "model",
                "target",
                "force",
            ]
            options, base_options = parse_block_options("Fit", options, option_names)
            super().__init__(**base_options)
            if "model" not in options:
                raise InputError(
                    "the option model is required: the file to write, as in model=theta.pt"
                )
            self._model_path = os.path.abspath(str(options["model"]))
            self._settings = FitSettings.from_options(options)
            self._read_settings = ReadSettings.from_options(options)
            target = options.get("target")
            self._target = None
            self._is_forced = BlockSettings.from_options(options).force
            inputs = [
                target and str(target),
                *self._settings.get_input_paths(),
                self._read_settings.tag_map,
            ]
            check_outputs([self._model_path], inputs)
            ORDER_MODEL.check_suffix(self._model_path)
            check_writable(self._model_path)
            if target is not None:
                check_fit_settings(self._settings, has_target=True)
                self._target = load_target(str(target), self._settings, self._read_settings)
        max_words = self._settings.get_max_source_words(target is not None)
        self._reservoir = ReservoirSampler(max_words, self._settings.seed)
        self._statistics = FileStatistics()
        self._is_finished = False
        _PENDING_BLOCKS[self._model_path] = self

    def process_start(self) -> None:
        input_paths, _ = get_scenario_paths()
        with report_to_terminal("Fit"), force_overwrite(self._is_forced):
            check_outputs([self._model_path], input_paths)
            check_no_edits_lost(self._model_path)

    def before_process_document(self, document: Document) -> None:
        with report_to_terminal("Fit"):
            check_outputs([self._model_path], get_document_paths(document))

    def _convert_tree(self, tree: Root) -> Sentence:
        sentence = to_sentence(tree, tag_map=self._read_settings.load_tag_map())
        self._statistics.add_sentence(sentence)
        return sentence

    def process_tree(self, tree: Root) -> None:
        if not tree._descendants:
            return
        with report_to_terminal("Fit"):
            try:
                self._reservoir.add_sentences([self._convert_tree(tree)])
            except InputError as error:
                if self._read_settings.on_error == "stop":
                    raise
                logging.warning("ordersynth.Fit: left out %s", error)

    def fit_and_save(self) -> None:
        """Fit and write the model, unless that has been done."""
        if not self._is_finished:
            with report_to_terminal("Fit"), force_overwrite(self._is_forced):
                self._statistics.report_problems("the trees")
                trees = self._reservoir.get_sample()
                if self._target:
                    model = self._target.fit_order_model(trees)
                else:
                    model = fit(trees, None, self._settings)
                model.save(self._model_path)
            logging.info("ordersynth.Fit: %s", format_fit_result(model))
            self._is_finished = True
            _PENDING_BLOCKS.pop(self._model_path, None)

    def process_end(self) -> None:
        self.fit_and_save()
