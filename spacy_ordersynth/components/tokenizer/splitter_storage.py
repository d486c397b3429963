"""Serializes a word splitter, and removes the phrases that a saved model must not contain."""

from dataclasses import replace

from ...formats.models.archive import Arrays, Header
from ...ml.sparse_vector import EMPTY_WEIGHTS, SparseVector
from ..lemmatizer.word_rewriter import WordRewriter
from .character_arrays import is_phrase, normalize_chunk
from .chunks import Subtoken, get_chunk_text, get_subtoken_texts
from .gold_chunks import GoldChunks, is_gold_phrase
from .listed_forms import ListedForms
from .substring_counts import ChunkStatistics, PhraseCounts, SubtokenCounts
from .word_splitter import WordSplitter


def remove_splitter_phrases(splitter: WordSplitter) -> WordSplitter:
    """Return a copy that stores only counts for the chunks that may be sentences."""
    gold_chunks = [
        chunk for chunk in splitter.gold_chunks.chunks_by_text.values() if not is_gold_phrase(chunk)
    ]
    subtokens = splitter.gold_chunks.subtoken_counts.restrict_to(
        [*map(get_subtoken_texts, gold_chunks), *splitter.listed_forms.get_segmentations()]
    )
    predicted_splits = [
        chunk for chunk in splitter.predicted_counts.segmentations if not is_phrase("".join(chunk))
    ]
    rewriter = splitter.rewriter
    if rewriter:
        forms = [form for form in rewriter.vocabulary.forms if not is_phrase(form)]
        rewriter = replace(rewriter, vocabulary=replace(rewriter.vocabulary, forms=forms))
    return replace(
        splitter,
        chunk_statistics=replace(
            splitter.chunk_statistics.aggregate_phrases(),
            chunk_counts=splitter.chunk_statistics.word_chunks,
        ),
        predicted_counts=splitter.predicted_counts.restrict_to(predicted_splits),
        gold_chunks=replace(GoldChunks().with_chunks(gold_chunks), subtoken_counts=subtokens),
        rewriter=rewriter,
    )


def serialize_splitter(splitter: WordSplitter) -> tuple[Header, Arrays]:
    """Return a header and arrays, as part of a tokenizer's file."""
    header: Header = {
        # Insertion order would leak the gold. It only matters among chunks with the same core.
        "gold": sorted(
            splitter.gold_chunks.chunks_by_text.values(),
            key=lambda chunk: normalize_chunk(get_chunk_text(chunk)),
        ),
        "runs": list(splitter.chunk_statistics.chunk_counts.items()),
        "guessed": splitter.predicted_counts.segmentations,
        "splits_letters": splitter.can_split_letters,
        "listed": list(splitter.listed_forms.analyses.values()),
    }
    arrays = {
        **splitter.boundary_weights.serialize("boundaries"),
        **splitter.token_weights.serialize("tokens"),
    }
    tables = {
        "gold": splitter.gold_chunks.subtoken_counts.phrase_counts,
        "guessed": splitter.predicted_counts.phrase_counts,
    }
    phrases = splitter.chunk_statistics.phrase_counts
    if phrases:
        tables |= {"alone": phrases.alone, "before": phrases.before, "after": phrases.after}
    header["phrase_tables"] = list(tables)
    for name, table in tables.items():
        arrays |= table.serialize(f"phrases.{name}")
    if splitter.rewriter:
        header["rewriter"], rewriter_arrays = splitter.rewriter.serialize("contractions")
        arrays |= rewriter_arrays
    return header, arrays


def deserialize_splitter(header: Header, arrays: Arrays) -> WordSplitter:
    """Rebuild a splitter from the output of `serialize_splitter`."""
    rewriter = header.get("rewriter")
    gold, analyses = (
        [tuple(Subtoken(text, tuple(words), ends) for text, words, ends in row) for row in rows]
        for rows in (header["gold"], header.get("listed", ()))
    )
    tables = {
        name: SparseVector.deserialize(f"phrases.{name}", arrays)
        for name in header["phrase_tables"]
    }
    subtokens = SubtokenCounts(
        list(map(get_subtoken_texts, [*gold, *analyses])), tables.pop("gold", EMPTY_WEIGHTS)
    )
    predicted_splits = SubtokenCounts(header["guessed"], tables.pop("guessed", EMPTY_WEIGHTS))
    chunks = {tuple(chunk): count for chunk, count in header["runs"]}
    if rewriter:
        rewriter = WordRewriter.deserialize("contractions", rewriter, arrays)
    return WordSplitter(
        gold_chunks=replace(GoldChunks().with_chunks(gold), subtoken_counts=subtokens),
        chunk_statistics=ChunkStatistics(chunks, PhraseCounts(**tables) if tables else None),
        predicted_counts=predicted_splits,
        boundary_weights=SparseVector.deserialize("boundaries", arrays),
        token_weights=SparseVector.deserialize("tokens", arrays),
        rewriter=rewriter or None,
        can_split_letters=header["splits_letters"],
        listed_forms=ListedForms.from_analyses(analyses),
    )
