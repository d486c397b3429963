"""Defines the stream that a job returns when its result is sentences."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from conllu import TokenList

from ...core.text_io import PathLike
from ...corpus.sentence import Sentence
from ...formats.conllu.syntax import format_sentence
from ...formats.conllu.tokenlists import to_tokenlist
from ...formats.output.atomic import check_outputs, open_atomic_output
from ...formats.output.overwrite_guard import force_overwrite
from ...formats.output.suffixes import SENTENCES, get_format_suffix
from ...reordering.rewriting.losses import warn_of_losses
from .docbin import serialize_docbin


class SentenceStream(Iterator[TokenList]):
    """A single-use stream of sentences, which are computed on demand.

    Iterate to get `conllu.TokenList`s, call `write`, or pass the stream to another job.
    """

    def __init__(
        self,
        sentences: Iterable[Sentence],
        inputs: Iterable[PathLike | None] = (),
        conllu: Iterable[bytes] | None = None,
    ) -> None:
        """Wrap `sentences`.

        Args:
            sentences: The sentences.
            inputs: The input paths, which `write` refuses to overwrite.
            conllu: The same sentences, serialized. `write` uses these chunks, which is faster,
                unless a sentence has already been consumed.
        """
        self._sentences = iter(sentences)
        self._input_paths = list(inputs)
        self._conllu = conllu

    def __next__(self) -> TokenList:
        self._conllu = None
        return to_tokenlist(next(self._sentences))

    def iter_sentences(self) -> Iterator[Sentence]:
        """Return the remaining sentences as `Sentence` objects. This is for the front ends."""
        self._conllu = None
        return self._sentences

    def close(self) -> None:
        """Discard the remaining sentences."""
        self._sentences = iter(())
        self._conllu = None

    def write(self, path: PathLike, *, force: bool = False) -> None:
        """Write the remaining sentences as CoNLL-U, atomically.

        Args:
            path: The output file, or `-` for standard output. A name that ends in `.gz`, `.xz`,
                `.bz2` or `.zst` is compressed, and a name that ends in `.spacy` is a DocBin.
            force: Whether to replace a draft even if edits would be lost. A backup is kept.

        Raises:
            InputError: `path` is an input, has the suffix of another format, cannot be written, or
                has edits that would be lost.
        """
        check_outputs([path], self._input_paths)
        SENTENCES.check_suffix(path)
        with force_overwrite(force):
            self._write(path)

    def _write(self, path: PathLike, should_back_up: Callable[[Path], bool] | None = None) -> None:
        chunks = self._conllu
        if chunks is None:
            chunks = (format_sentence(sentence).encode() for sentence in self._sentences)
        losses: Counter[str] = Counter()
        with open_atomic_output(path, should_back_up) as stream:
            if get_format_suffix(path) == ".spacy":
                chunks = [serialize_docbin(chunks, losses)]
            for chunk in chunks:
                stream.write(chunk)
        warn_of_losses(f"{path}: a DocBin cannot store some CoNLL-U annotation", losses)
        self.close()
