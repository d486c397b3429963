"""Loads the lower layers of a transformer encoder from a local directory."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
lazy import safetensors
lazy import transformers

from ...core.errors import InputError

_SAFETENSORS_DTYPES = {
    "F64": torch.double,
    "F32": torch.float,
    "F16": torch.half,
    "BF16": torch.bfloat16,
}
_LAYER_FRACTION = 2 / 3  # Syntax is clearest at about this depth, so higher layers are not run.
_DIGEST_EMBEDDING_ROWS = 256  # The digest samples the embeddings, which may take a gigabyte.


class LoadedTransformer(NamedTuple):
    """A `transformers` encoder and its tokenizer."""

    model: Any
    tokenizer: Any


@contextmanager
def _silence_transformers() -> Iterator[None]:
    """Suppress the log of `transformers`, which would list each weight of the omitted layers."""
    library_logging = transformers.utils.logging
    level = library_logging.get_verbosity()
    had_progress_bars = library_logging.is_progress_bar_enabled()
    library_logging.set_verbosity_error()
    if had_progress_bars:
        library_logging.disable_progress_bar()
    try:
        yield
    finally:
        library_logging.set_verbosity(level)
        if had_progress_bars:
            library_logging.enable_progress_bar()


def load_transformer(directory: Path) -> LoadedTransformer:
    """Load the lower layers of the encoder in `directory`, without running any code from it.

    Raises:
        InputError: If the files are unreadable or incomplete, or the model is not BERT-like.
    """
    safe_options: dict[str, Any] = {"trust_remote_code": False, "local_files_only": True}
    try:
        with _silence_transformers(), torch.random.fork_rng([]):
            config = transformers.AutoConfig.from_pretrained(directory, **safe_options)
            config.num_hidden_layers = max(1, round(_LAYER_FRACTION * config.num_hidden_layers))
            model, loading_info = transformers.AutoModel.from_pretrained(
                directory,
                config=config,
                dtype=torch.float32,
                use_kernels=False,
                output_loading_info=True,
                **safe_options,
            )
            tokenizer = transformers.AutoTokenizer.from_pretrained(directory, **safe_options)
    except Exception as error:  # Each file format raises different exception types.
        reason = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"cannot load the encoder: {reason}", directory) from None
    if config.is_encoder_decoder or None in (tokenizer.cls_token_id, tokenizer.sep_token_id):
        raise InputError("expected an encoder-only model such as BERT or XLM-R", directory)
    missing = sorted(name for name in loading_info["missing_keys"] if not name.startswith("pooler"))
    if missing:
        raise InputError(f"the encoder's file lacks the weights {missing[0]}", directory)
    if getattr(model, "pooler", None) is not None:
        model.pooler = None
    return LoadedTransformer(model.eval().requires_grad_(False), tokenizer)


def compute_weights_digest(model: Any) -> str:
    """Return a digest of the weights of `model` that is independent of their file format."""
    digest = hashlib.sha256()
    embeddings = model.get_input_embeddings().weight
    for weights in model.parameters():
        step = max(1, len(embeddings) // _DIGEST_EMBEDDING_ROWS) if weights is embeddings else 1
        digest.update(weights[::step].contiguous().numpy().data)
    return digest.hexdigest()[:32]


class DiskEmbeddings(nn.Module):
    """An embedding layer that reads only the rows that a batch needs from a safetensors file.

    The `safetensors` library would memory-map the whole file for each batch, which takes a
    gigabyte of address space per thread, and the pages of a mapped file count as resident memory.
    """

    def __init__(self, path: Path, key: str) -> None:
        super().__init__()
        self._path = path
        with path.open("rb") as file:
            # The file starts with the size of its JSON header, in 8 bytes.
            header_size = int.from_bytes(file.read(8), "little")
            entry = json.loads(file.read(header_size))[key]
        start, end = entry["data_offsets"]
        self._start = 8 + header_size + start
        self._row_bytes = (end - start) // entry["shape"][0]
        self._dtype = _SAFETENSORS_DTYPES[entry["dtype"]]

    def forward(self, ids: Tensor) -> Tensor:
        unique_ids, inverse = ids.unique(return_inverse=True)
        data = bytearray()
        with self._path.open("rb", buffering=0) as file:
            for row in unique_ids.tolist():
                file.seek(self._start + row * self._row_bytes)
                data += file.read(self._row_bytes)
        rows = torch.frombuffer(data, dtype=self._dtype).view(len(unique_ids), -1)
        return rows.float()[inverse]


def offload_embeddings(model: Any, directory: Path) -> None:
    """Replace the embeddings of `model` with `DiskEmbeddings`, if they are in safetensors."""
    embeddings = model.get_input_embeddings()
    if type(embeddings) is not nn.Embedding:
        return
    name = next(name for name, layer in model.named_modules() if layer is embeddings)
    keys = {f"{name}.weight", f"{model.base_model_prefix}.{name}.weight"}
    for path in sorted(directory.glob("model*.safetensors")):
        with safetensors.safe_open(path, "pt") as file:
            stored_keys = keys.intersection(file.keys())
        if stored_keys:
            model.set_input_embeddings(DiskEmbeddings(path.resolve(), min(stored_keys)))
            # Copying every parameter releases the memory-mapped file.
            for weights in model.parameters():
                weights.data = weights.data.clone()
            return
