"""Aligns words with eflomal (Östling and Tiedemann 2016), and symmetrizes the two directions."""

import hashlib
import logging
import os
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

lazy import eflomal

from ..core.cache_directory import get_cache_directory
from ..core.errors import InputError
from ..core.extras import require_extra
from ..core.progress import report_step
from ..corpus.sentence import Sentence
from ..formats.output.atomic import write_text
from .links import Links, format_link_lines, read_links

log = logging.getLogger("ordersynth")

_MAX_SENTENCE_WORDS = 1023  # eflomal's limit.
# In a small text, words are truncated to a prefix, so that inflected forms share their counts.
_PREFIX_LENGTH = 4  # Part of the cache key.
_SMALL_TEXT_WORDS = 100_000
_MAX_CACHE_FILES = 50
_NEIGHBOUR_OFFSETS = [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)]


def _format_eflomal_line(sentence: Sentence) -> str:
    """Format a sentence for eflomal, which splits at whitespace. A space in a word becomes `_`."""
    return " ".join("_".join(form.split()) or "_" for form in sentence.forms) + "\n"


def require_aligner() -> None:
    """Raise an `InputError` with installation instructions if eflomal is not installed."""
    require_extra("align")


def align_words(
    sources: Sequence[Sentence], targets: Sequence[Sentence], use_single_sampler: bool = False
) -> list[tuple[Links, Links]]:
    """Align the words of each sentence pair. eflomal takes no seed, so runs differ slightly.

    Args:
        sources: The source sentences.
        targets: The target sentences, parallel to `sources`.
        use_single_sampler: Whether a large text gets one sampling chain instead of three.

    Returns:
        The forward and the backward links of each pair.

    Raises:
        InputError: If eflomal is missing or fails, or no sentence pair has words on both sides.
    """
    require_aligner()
    if sum(map(len, targets)) < _SMALL_TEXT_WORDS:
        aligner = eflomal.Aligner(
            source_prefix_len=_PREFIX_LENGTH, target_prefix_len=_PREFIX_LENGTH
        )
    else:
        aligner = eflomal.Aligner(n_samplers=1 if use_single_sampler else 3)
    pair_indices = [index for index, pair in enumerate(zip(sources, targets)) if all(pair)]
    if not pair_indices:
        raise InputError("no sentence pair has words on both sides")
    too_long_indices = [
        n for n in pair_indices if max(len(sources[n]), len(targets[n])) > _MAX_SENTENCE_WORDS
    ]
    if too_long_indices:
        longer_sentence = max(sources[too_long_indices[0]], targets[too_long_indices[0]], key=len)
        message = (
            f"eflomal aligns sentences of up to {_MAX_SENTENCE_WORDS:,} words, so this pair gets "
            f"no links (pairs over the limit: {len(too_long_indices):,}). "
            "Split long lines into sentences"
        )
        log.warning("warning: %s", InputError(message, longer_sentence.path, longer_sentence.line))
    log.info("Aligning %s pairs with eflomal.", f"{len(pair_indices):,}")
    alignments: list[tuple[Links, Links]] = [([], []) for _ in sources]
    with tempfile.TemporaryDirectory(prefix="ordersynth-") as directory:
        paths = [Path(directory, name) for name in ("forward", "backward")]
        sides = (
            [_format_eflomal_line(side[index]) for index in pair_indices]
            for side in (sources, targets)
        )
        try:
            aligner.align(*sides, *map(str, paths))
        except subprocess.CalledProcessError as error:
            raise InputError(f"eflomal failed with status {error.returncode}") from None
        for index, forward, backward in zip(pair_indices, *map(read_links, paths), strict=True):
            alignments[index] = forward, backward
    return alignments


def intersect_links(forward: Links, backward: Links) -> Links:
    """Return the links that both directions found."""
    return sorted(set(forward) & set(backward))


@report_step("Aligning the words")
def align_with_cache(
    sources: Sequence[Sentence], targets: Sequence[Sentence], seed: int
) -> list[Links]:
    """Return the intersected links of each pair, from the user's cache if they are there.

    The cache makes the same `seed` give the same links, and saves aligning again in each round of
    corrections.
    """
    digest = hashlib.sha256(f"{seed} {_PREFIX_LENGTH}".encode())
    for sentence in (*sources, *targets):
        digest.update(_format_eflomal_line(sentence).encode(errors="replace"))
    cache_directory = get_cache_directory()
    path = cache_directory and cache_directory / "links" / digest.hexdigest()[:32]
    if path and path.exists():
        with suppress(InputError, OSError):
            links = read_links(path)
            if len(links) == len(targets):
                path.touch()
                return links
    directions = align_words(sources, targets, use_single_sampler=True)
    links = [intersect_links(forward, backward) for forward, backward in directions]
    if path:
        with suppress(InputError, OSError):
            write_text(path, format_link_lines(links))
            oldest_first = sorted(path.parent.iterdir(), key=os.path.getmtime)
            for stale_path in oldest_first[:-_MAX_CACHE_FILES]:
                stale_path.unlink()
    return links


def symmetrize_grow_diag_final_and(forward: Links, backward: Links) -> Links:
    """Extend the intersection with adjacent links of the union (Koehn, Och and Marcu 2003)."""
    links = intersect_links(forward, backward)
    union = {*forward, *backward}
    linked_sources, linked_targets = {s for s, _ in links}, {t for _, t in links}

    def add_link(s: int, t: int) -> None:
        links.append((s, t))
        linked_sources.add(s)
        linked_targets.add(t)

    for s, t in links:  # The loop also visits the links that it appends.
        for source, target in ((s + ds, t + dt) for ds, dt in _NEIGHBOUR_OFFSETS):
            if (source, target) in union and (
                source not in linked_sources or target not in linked_targets
            ):
                add_link(source, target)
    for s, t in sorted(forward) + sorted(backward):
        if s not in linked_sources and t not in linked_targets:
            add_link(s, t)
    return sorted(links)
