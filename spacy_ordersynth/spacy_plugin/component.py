"""The base class of the tagger and parser components."""

import logging
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from spacy.language import Language
from spacy.tokens import Doc
from spacy.training import Example, validate_examples
from spacy.util import raise_error

from ..core.text_io import read_bytes
from ..corpus.sentence import Sentence
from . import extensions
from .doc_sentences import read_token_sentences
from .local_paths import remove_local_paths
from .serialization import LazilyUnpickled, SerializableMixin

log = logging.getLogger("ordersynth")

_MAX_BATCH_TOKENS = 30_000  # spaCy's `batch_size` counts Docs, so it does not bound the memory.


def _split_into_batches(docs: Iterable[Doc], batch_size: int) -> Iterator[list[Doc]]:
    """Yield batches that end at `batch_size` Docs, or as soon as they have _MAX_BATCH_TOKENS."""
    batch: list[Doc] = []
    token_count = 0
    for doc in docs:
        batch.append(doc)
        token_count += len(doc)
        if len(batch) >= batch_size or token_count >= _MAX_BATCH_TOKENS:
            yield batch
            batch, token_count = [], 0
    if batch:
        yield batch


def _read_gold_sentences(examples: Iterable[Example]) -> list[Sentence]:
    """Return the sentences of the reference Docs in `examples`."""
    sentences = []
    for example in examples:
        for doc_sentence in read_token_sentences(example.reference):
            sentence = doc_sentence.sentence
            if sentence.xpos == sentence.upos:  # spaCy's converter copies UPOS to a missing tag.
                sentence = replace(sentence, xpos=("_",) * len(sentence))
            sentences.append(sentence)
    return sentences


class SpacyComponent(SerializableMixin):
    """A trainable spaCy component that wraps an ordersynth model.

    The model file is loaded lazily, because a saved pipeline contains its own copy of the model.
    """

    is_trainable = True
    # spaCy expects a Thinc model here, but ordersynth models have their own optimizers.
    model = None

    def __init__(self, name: str, path: str | None) -> None:
        self.name = name
        self._path = path
        self._model: LazilyUnpickled[Any] = LazilyUnpickled(None)
        self._error_handler: Callable[..., Any] = raise_error
        self._has_warned = False
        extensions.register_extensions()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        extensions.register_extensions()

    @abstractmethod
    def _deserialize_model(self, name: str, data: bytes) -> Any: ...

    @abstractmethod
    def _fit_model(self, gold: list[Sentence], nlp: Language | None) -> Any:
        """Return a model fitted on `gold`, or None if `gold` has no usable annotation."""

    @abstractmethod
    def _update_model(self, gold: list[Sentence]) -> float:
        """Update the model on the batch `gold`, and return the loss."""

    @abstractmethod
    def _annotate(self, docs: Sequence[Doc]) -> None: ...

    def load_bytes(self, data: bytes, name: str) -> None:
        self.loaded_model = self._deserialize_model(name, data) if data else None

    @property
    def loaded_model(self) -> Any:
        """The model, or None if none has been loaded or fitted yet."""
        if self._path and not self._model.value:
            self.load_bytes(read_bytes(self._path), self._path)
        return self._model.value

    @loaded_model.setter
    def loaded_model(self, model: Any) -> None:
        self._model = LazilyUnpickled(model)

    def to_bytes(self, *, exclude: Iterable[str] = ()) -> bytes:
        return self.loaded_model.to_bytes() if self.loaded_model else b""

    def to_disk(self, path: str | Path, *, exclude: Iterable[str] = ()) -> None:
        super().to_disk(path)
        self._clean_config(Path(path))

    def _clean_config(self, path: Path) -> None:
        """Remove local paths from the config that spaCy has written beside the file `path`."""
        config_path = path.with_name("config.cfg")
        is_pipeline = config_path.exists() and path.with_name("meta.json").exists()
        if is_pipeline and path.name == self.name:
            remove_local_paths(config_path, self.name)

    def initialize(
        self, get_examples: Callable[[], Iterable[Example]], *, nlp: Language | None = None
    ) -> None:
        """Fit a model on the examples from `get_examples`, unless a model is already loaded."""
        if not self.loaded_model:
            self.loaded_model = self._fit_model(_read_gold_sentences(get_examples()), nlp)

    def update(
        self,
        examples: Iterable[Example],
        *,
        drop: float = 0.0,
        sgd: Any = None,
        losses: dict[str, float] | None = None,
    ) -> dict[str, float]:
        """Update the model on the annotated cells of the reference Docs, using their own tokens.

        Args:
            examples: The batch.
            drop: Ignored, because the model has its own dropout.
            sgd: Ignored, because the model has its own optimizer.
            losses: A dictionary to which the batch's loss is added, under the component's name.

        Returns:
            The updated `losses`.
        """
        examples = list(examples)
        validate_examples(examples, f"{self.name}.update")
        losses = {} if losses is None else losses
        loss = self._update_model(_read_gold_sentences(examples))
        losses[self.name] = losses.get(self.name, 0.0) + loss
        return losses

    def _warn_cannot_update(self, reason: str) -> None:
        """Log a warning once. Raising would also stop the training of the other components."""
        if not self._has_warned:
            log.warning("warning: %s cannot learn from some examples, since %s", self.name, reason)
        self._has_warned = True

    def __call__(self, doc: Doc) -> Doc:
        self._annotate([doc])
        return doc

    def pipe(self, docs: Iterable[Doc], *, batch_size: int = 128) -> Iterator[Doc]:
        for batch in _split_into_batches(docs, batch_size):
            try:
                self._annotate(batch)
            except Exception as error:
                self._error_handler(self.name, self, batch, error)
            else:
                yield from batch

    def get_error_handler(self) -> Callable[..., Any]:
        return self._error_handler

    def set_error_handler(self, error_handler: Callable[..., Any]) -> None:
        self._error_handler = error_handler
