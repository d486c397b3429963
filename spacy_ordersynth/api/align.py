"""Defines the job `align`."""

from ..alignment.aligner import align_words, intersect_links, symmetrize_grow_diag_final_and
from ..alignment.links import Links, write_links
from ..alignment.parallel_text import BitextSide
from ..alignment.settings import (
    SYMMETRIZATION_METHODS,
    TokenSettings,
    get_link_metadata_path,
    validate_symmetrization_method,
)
from ..core.text_io import PathLike
from ..formats.conllu.reader import DEFAULT_READ_SETTINGS, ReadSettings
from ..formats.inputs import SentenceInput
from ..formats.output.atomic import check_outputs
from ..formats.output.suffixes import LINKS
from .inputs.parallel_text import read_parallel_text

_SYMMETRIZERS = dict(zip(SYMMETRIZATION_METHODS, (intersect_links, symmetrize_grow_diag_final_and)))


class AlignmentResult:
    """The word alignments of a parallel text, in both directions."""

    def __init__(self, source: BitextSide, target: BitextSide) -> None:
        self._sides = source, target
        self._directions = align_words(source.sentences, target.sentences)

    def links(self, symmetrize: str = SYMMETRIZATION_METHODS[0]) -> list[Links]:
        """Symmetrize the alignments.

        Args:
            symmetrize: The method: `intersection` or `grow-diag-final-and`.

        Returns:
            The links of each sentence pair, as 0-based (source, target) indices.

        Raises:
            InputError: `symmetrize` is not a known method.
        """
        symmetrizer = _SYMMETRIZERS[validate_symmetrization_method(symmetrize)]
        return [symmetrizer(forward, backward) for forward, backward in self._directions]

    def write(self, path: PathLike, symmetrize: str = SYMMETRIZATION_METHODS[0]) -> None:
        """Write the links in the Pharaoh format, and a sibling file that records the tokenization.

        Args:
            path: The output file.
            symmetrize: As for `links`.

        Raises:
            InputError: `path` is an input, has the suffix of another format, or cannot be written.
        """
        check_outputs([path, get_link_metadata_path(path)], [side.path for side in self._sides])
        LINKS.check_suffix(path)
        write_links(path, self.links(symmetrize), *self._sides)


def align(
    source: SentenceInput,
    target: SentenceInput | None = None,
    tokens: TokenSettings | None = None,
    *,
    reading: ReadSettings = DEFAULT_READ_SETTINGS,
) -> AlignmentResult:
    """Align the words of a parallel text. This needs the `align` extra, and cannot be seeded.

    Args:
        source: The source side. Without `target`, a file with both sides: in two columns, or as
            CoNLL-U with translations.
        target: The target side.
        tokens: The options for tokenizing raw text.
        reading: The options for reading input files.

    Returns:
        The alignments in both directions.

    Raises:
        InputError: An input is malformed, the sides do not match, or the extra is not installed.
    """
    return AlignmentResult(*read_parallel_text(source, target, tokens or TokenSettings(), reading))
