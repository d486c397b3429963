"""Lists the sizes of the network's layers, and the name and shape of each weight."""

from dataclasses import dataclass

from ...corpus.ud_labels import UD_RELATIONS
from .context_statistics import CONTEXT_STATISTIC_COUNT
from .document import TAG_COUNT
from .inputs import EVIDENCE_COUNT, OFFSET_BUCKET_COUNT, POOL_COUNT, STATISTIC_COUNT
from .spelling import ALPHABET_SIZE, EDGE_LENGTH, EDGE_NGRAM_COUNT

HEAD_WIDTH = 32
MEMORY_HEAD_COUNT, MEMORY_HEAD_WIDTH = 2, 64
POOL_WIDTH, DOCUMENT_WIDTH = 16, 64
MESSAGE_WIDTH = 96
RELATION_WIDTH = 192
MAX_ENCODED_LENGTH = 16  # Longer forms have the same length features.
# An arc's score depends on whether its two words have the same value of each of these keys.
AGREEMENT_KEYS = ("suffix1", "suffix2", "prefix1", "prefix2")
# The outputs of an arc scorer's projection that follow the dependent's and the head's vectors.
ARC_FEATURE_WIDTHS = (OFFSET_BUCKET_COUNT, OFFSET_BUCKET_COUNT, len(AGREEMENT_KEYS))
_CHARACTER_WIDTH, _NGRAM_WIDTH = 24, 32
_FEEDBACK_ARC_WIDTH, _OUTPUT_ARC_WIDTH = 64, 128


@dataclass(frozen=True)
class NetworkSizes:
    """The sizes that can vary between networks. The field names are stored in a network's file."""

    width: int = 128  # A multiple of HEAD_WIDTH.
    stage_count: int = 2
    bucket_count: int = 32_768  # The number of n-gram embeddings.
    memory_length: int = 256  # The number of words in the memory that every word attends to.


def list_weight_shapes(sizes: NetworkSizes) -> dict[str, tuple[int, ...]]:
    """Return the shape of each weight, by name. A linear layer's matrix is [input, output]."""
    width = sizes.width
    shapes: dict[str, tuple[int, ...]] = {
        "characters.table": (ALPHABET_SIZE, _CHARACTER_WIDTH),
        "ngrams.table": (sizes.bucket_count, _NGRAM_WIDTH),
        "evidence.table": (EVIDENCE_COUNT, width),
        "relations.offsets.table": (OFFSET_BUCKET_COUNT, RELATION_WIDTH),
    }

    def add_linear(name: str, input_width: int, output_width: int) -> None:
        shapes[f"{name}.weight"] = input_width, output_width
        if not name.endswith(".residual"):
            shapes[f"{name}.bias"] = (output_width,)

    spelling_width = 2 * EDGE_LENGTH * _CHARACTER_WIDTH + (EDGE_NGRAM_COUNT + 1) * _NGRAM_WIDTH
    add_linear("spelling.hidden", spelling_width + MAX_ENCODED_LENGTH, 2 * width)
    add_linear("spelling.output", 2 * width, width)
    add_linear("statistics.hidden", STATISTIC_COUNT, width)
    add_linear("statistics.output", width, width)
    pooled_width = DOCUMENT_WIDTH + POOL_COUNT * POOL_WIDTH
    memory_width = MEMORY_HEAD_COUNT * MEMORY_HEAD_WIDTH
    for stage in range(sizes.stage_count):
        add_linear(f"pooling.{stage}.input", width, pooled_width)
        add_linear(f"pooling.{stage}.residual", pooled_width, width)
        for projection in ("query", "key", "value"):
            add_linear(f"memory.{stage}.{projection}", width, memory_width)
        add_linear(f"memory.{stage}.residual", memory_width, width)
    for layer in range(2 * sizes.stage_count):
        add_linear(f"attention.{layer}.input", width, 3 * width)
        add_linear(f"attention.{layer}.residual", width, width)
        add_linear(f"feed_forward.{layer}.input", width * 3 // 2, 3 * width)
        add_linear(f"feed_forward.{layer}.residual", width * 3 // 2, width)
    for stage in range(sizes.stage_count - 1):
        name = f"feedback.{stage}"
        add_linear(f"{name}.hidden", width, width)
        add_linear(f"{name}.tags.classifier", width, TAG_COUNT)
        add_linear(f"{name}.arcs", width, 2 * _FEEDBACK_ARC_WIDTH + sum(ARC_FEATURE_WIDTHS))
        add_linear(f"{name}.messages", width, 2 * MESSAGE_WIDTH)
        add_linear(f"{name}.residual", 2 * MESSAGE_WIDTH + CONTEXT_STATISTIC_COUNT, width)
    add_linear("output.hidden", width, 2 * width)
    add_linear("output.tags.classifier", 2 * width, TAG_COUNT)
    add_linear("output.arcs", 2 * width, 2 * _OUTPUT_ARC_WIDTH + sum(ARC_FEATURE_WIDTHS))
    add_linear("relations.input", 2 * width, 2 * RELATION_WIDTH)
    add_linear("relations.classifier", 2 * RELATION_WIDTH, len(UD_RELATIONS))
    return shapes
