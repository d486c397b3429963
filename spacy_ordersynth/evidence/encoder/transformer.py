"""Computes one vector per word: the mean over its subwords and over the top three layers."""

import hashlib
import json
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import batched
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import torch
from numpy.typing import NDArray

from ...core import cache
from ...core.progress import track_progress
from ...core.threads import check_device, get_core_count, map_in_threads, use_torch_defaults
from ...formats.models.hub import ensure_encoder_directory, resolve_encoder_name
from ...formats.models.stored_fields import StoredFields
from .loading import LoadedTransformer, compute_weights_digest, load_transformer, offload_embeddings
from .quantization import convert_precision, select_precision

WordVectors = NDArray[np.float16]  # [word, width]
SentenceForms = tuple[str, ...]
_Window = list[tuple[int, ...]]  # The subword ids of each word in one encoder input.

_POOLED_LAYERS = 3
_MAX_WINDOW_SUBWORDS = 510
_FIRST_SUBWORDS = 6  # The middle subwords of a longer word are omitted.
_LAST_SUBWORDS = 4
_MAX_WORD_LENGTH = 200
_MEMORY_CACHE_WORDS = 100_000  # A draft requests the same sentences several times.
_BATCH_SUBWORDS = 512
_BATCHES_PER_CORE = 8  # Between writes to the cache, so that an interrupted run loses little.


class EncoderIdentity(NamedTuple):
    """Identifies an encoder in a model file."""

    name: str
    digest: str
    width: int


IDENTITY_FIELDS = StoredFields(name="name", digest="digest", width="width")


def _get_directory_fingerprint(directory: Path) -> str:
    """Return a string that changes whenever a file in `directory` changes."""
    files = sorted(path for path in directory.iterdir() if path.is_file())
    return ascii([(str(path), path.stat().st_size, path.stat().st_ctime_ns) for path in files])


class TransformerEncoder:
    """Encodes sentences, and loads its weights only when a sentence is not in the cache."""

    def __init__(self, name: str, device: str = "cpu", precision: str | None = None) -> None:
        self.name = resolve_encoder_name(name)
        self.device = device
        self.precision = precision or select_precision(device)
        self._directory = ensure_encoder_directory(self.name)
        self._lock = threading.RLock()
        self._memory_cache: dict[SentenceForms, WordVectors] = {}
        self.get_subword_ids = lru_cache(1 << 16)(self._tokenize_word)

    def __reduce__(self) -> tuple[object, ...]:
        return get_shared_encoder, (self.name, self.device)

    @cached_property
    def _loaded(self) -> tuple[LoadedTransformer, EncoderIdentity]:
        with use_torch_defaults():
            loaded = load_transformer(self._directory)
            width = loaded.model.config.hidden_size
            identity = EncoderIdentity(self.name, compute_weights_digest(loaded.model), width)
            if self.device == "cpu":
                offload_embeddings(loaded.model, self._directory)
            convert_precision(*loaded, self.precision)
        loaded.model.to(self.device)
        return loaded, identity

    @cached_property
    def identity(self) -> EncoderIdentity:
        """The name, digest and width, which stay cached until the encoder's files change."""
        key = hashlib.sha256(_get_directory_fingerprint(self._directory).encode()).digest()
        cached = cache.fetch_entries([key]).get(key)
        if cached:
            return EncoderIdentity(self.name, *json.loads(cached))
        _, identity = self._loaded
        cache.store_entries({key: json.dumps([identity.digest, identity.width]).encode()})
        return identity

    def _tokenize_word(self, form: str) -> tuple[int, ...]:
        """Return the subword ids of `form`, or the unknown token's id if it has no subwords."""
        transformer, _ = self._loaded
        tokenizer = transformer.tokenizer
        text = normalize("NFC", form[:_MAX_WORD_LENGTH]).encode(errors="replace").decode()
        subwords = tokenizer.tokenize(" " + text, split_special_tokens=True)
        if len(subwords) > 1 and subwords[0] == "▁":  # A lone space, as before punctuation.
            subwords = subwords[1:]
        ids = tokenizer.convert_tokens_to_ids(subwords) or [tokenizer.unk_token_id or 0]
        return (*ids[:_FIRST_SUBWORDS], *ids[_FIRST_SUBWORDS:][-_LAST_SUBWORDS:])

    def _split_into_windows(self, forms: SentenceForms) -> Iterator[_Window]:
        """Split a sentence into windows of about equal size that fit the encoder."""
        transformer, _ = self._loaded
        position_count = getattr(transformer.model.config, "max_position_embeddings", 512)
        # CLS and SEP take two positions, and RoBERTa reserves two more.
        max_size = min(_MAX_WINDOW_SUBWORDS, position_count - 4)
        subwords = [self.get_subword_ids(word)[:max_size] for word in forms]
        total = sum(map(len, subwords))
        window_count = -(-total // max_size)  # Rounded up.
        target_size = total / window_count
        window: _Window = []
        size = 0
        for word_subwords in subwords:
            if size >= target_size or size + len(word_subwords) > max_size:
                yield window
                window, size = [], 0
            window.append(word_subwords)
            size += len(word_subwords)
        yield window

    @torch.inference_mode()
    def _encode_batch(self, windows: Sequence[_Window]) -> list[WordVectors]:
        """Encode windows of one length, which need no padding."""
        (model, tokenizer), _ = self._loaded
        cls_id, sep_id = tokenizer.cls_token_id, tokenizer.sep_token_id
        ids = [
            [cls_id, *(subword for word in window for subword in word), sep_id]
            for window in windows
        ]
        inputs = torch.tensor(ids, device=self.device)
        layers = model(input_ids=inputs, output_hidden_states=True).hidden_states
        layer_means = torch.stack(layers[-_POOLED_LAYERS:]).float().mean(dim=0)
        pooled = layer_means[:, 1:-1].cpu().numpy()  # Without CLS and SEP.
        results = []
        for window, states in zip(windows, pooled):
            sizes = np.array([len(word) for word in window])
            sums = np.add.reduceat(states, np.cumsum(sizes) - sizes)
            results.append((sums / sizes[:, None]).astype(np.float16))
        return results

    def _encode_uncached(
        self, sentences: Sequence[SentenceForms]
    ) -> Iterator[dict[SentenceForms, WordVectors]]:
        """Encode `sentences`, and yield the completed ones after each group of batches."""
        windows = {forms: list(self._split_into_windows(forms)) for forms in sentences}
        by_length = defaultdict(list)
        for forms, sentence_windows in windows.items():
            for window_index, window in enumerate(sentence_windows):
                by_length[sum(map(len, window))].append((forms, window_index))
        batches: list[tuple[tuple[SentenceForms, int], ...]] = []
        for length, window_keys in sorted(by_length.items()):
            batches += batched(window_keys, max(1, _BATCH_SUBWORDS // length), strict=False)
        step = _BATCHES_PER_CORE * get_core_count()
        parts: dict[SentenceForms, dict[int, WordVectors]] = defaultdict(dict)
        for start in range(0, len(batches), step):
            group = batches[start : start + step]
            contents = [
                [windows[forms][window_index] for forms, window_index in batch] for batch in group
            ]
            with use_torch_defaults():
                results = map_in_threads(self._encode_batch, contents)
            for batch, vectors in zip(group, results):
                for (forms, window_index), part in zip(batch, vectors):
                    parts[forms][window_index] = part
            complete = [
                forms for forms, finished in parts.items() if len(finished) == len(windows[forms])
            ]
            yield {
                forms: np.concatenate([part for _, part in sorted(parts.pop(forms).items())])
                for forms in complete
            }

    def _compute_cache_key(self, forms: SentenceForms) -> bytes:
        content = "\t".join([self.identity.digest, self.precision, *forms])
        return hashlib.blake2b(content.encode(errors="replace"), digest_size=16).digest()

    def encode_sentences(self, sentences: Sequence[Sequence[str]]) -> list[WordVectors]:
        """Return the vectors [word, width] of each sentence, from the cache where possible.

        Args:
            sentences: The word forms of each sentence.
        """
        with self._lock:
            if sum(map(len, self._memory_cache)) > _MEMORY_CACHE_WORDS:
                self._memory_cache = {}
            vectors_by_forms = self._memory_cache
            keys = {
                forms: self._compute_cache_key(forms)
                for forms in map(tuple, sentences)
                if forms not in vectors_by_forms
            }
            stored = cache.fetch_entries(list(keys.values()))
            width = self.identity.width
            vectors_by_forms |= {
                forms: np.frombuffer(stored[key], np.float16).reshape(-1, width)
                for forms, key in keys.items()
                if len(stored.get(key, b"")) == 2 * width * len(forms)  # A float16 has 2 bytes.
            }
            missing = [forms for forms in keys if forms not in vectors_by_forms]
            groups = self._encode_uncached(missing)
            for encoded in track_progress(groups, "Encoding sentences", len(missing), len):
                cache.store_entries(
                    {keys[forms]: array.tobytes() for forms, array in encoded.items()}
                )
                vectors_by_forms |= encoded
        return [vectors_by_forms[tuple(forms)] for forms in sentences]


@lru_cache(maxsize=1)
def _get_cached_encoder(
    name: str, device: str, precision: str, fingerprint: str
) -> TransformerEncoder:
    return TransformerEncoder(name, device, precision)


def get_shared_encoder(name: str, device: str = "cpu") -> TransformerEncoder:
    """Return the encoder `name`. The last instance is reused while its files are unchanged."""
    check_device(device)
    name = resolve_encoder_name(name)
    precision = select_precision(device)
    fingerprint = _get_directory_fingerprint(ensure_encoder_directory(name))
    return _get_cached_encoder(name, device, precision, fingerprint)
