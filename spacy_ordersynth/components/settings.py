"""The settings for drafting and for training a network, and the names of model formats."""

from dataclasses import dataclass
from enum import Enum, auto

from ..core.settings import SEED_HELP, Settings, define_setting
from ..formats.models.archive import read_format_name

# The format names are defined here so that detecting a format does not import the drafting code.
NETWORK_FORMAT = "ordersynth network"
DRAFT_MODEL_FORMAT = "ordersynth language model"
BUILT_IN_NETWORK = "built-in"
NETWORK_HELP = "A network of your own, from `network train`, in place of the built-in one."
ENCODER_NETWORK_FORMAT = "ordersynth encoder network"
# Longer training overfits the training languages and lowers accuracy on unseen ones.
ENCODER_TRAINING_WORDS = 2_000_000
ENCODER_HELP = (
    "A pretrained encoder, as NAME, NAME@REVISION or a directory: xlm-roberta-base. The text then "
    "needs no tags."
)
PIPELINE_ENTRIES = (
    "config.cfg", "meta.json", "ordersynth_parser", "ordersynth_tagger", "tokenizer", "vocab",
)  # fmt: skip
PIPELINE_CREDITS = "ordersynth-credits.md"  # A pipeline of an earlier release lacks it.


class RecordedAs(Enum):
    """The role of a setting that a draft records, so that `redraft` can reuse it."""

    EVIDENCE = auto()  # The value names the files of an evidence source.
    MODEL = auto()  # The value names a file that replaces a built-in model.
    LITERAL = auto()  # The value is not a path.


@dataclass(frozen=True, kw_only=True)
class DraftSettings(Settings):
    """Settings that control the inputs, the model and the output of drafting."""

    keep_heads: bool = define_setting(
        False, "Keep the heads and relations that the text has, and complete the rest."
    )
    probabilities: bool = define_setting(
        False, "Write the probability of each drafted head and tag to MISC: HeadProb, TagProb."
    )
    crossing_arcs: str = define_setting(
        "auto",
        "Whether arcs may cross after training on gold. With auto, only if many gold arcs cross.",
        choices=("auto", "yes", "no"),
    )
    network: str | None = define_setting(None, NETWORK_HELP, role=RecordedAs.MODEL)
    encoder: str | None = define_setting(None, ENCODER_HELP, role=RecordedAs.EVIDENCE)
    device: str = define_setting("cpu", "The device that runs the encoder, such as cpu or cuda.")
    student: bool = define_setting(
        False, "Save a model or a pipeline that needs no encoder: a student of this draft."
    )
    keep_training_data: bool = define_setting(
        False,
        "Keep the gold sentences and the text in a saved model or pipeline, for further training. "
        "Anyone who has the file can then read them.",
    )
    lexicon: tuple[str, ...] = define_setting(
        (),
        "A dictionary, or a table of words and tags; may be repeated. The text needs no tags.",
        role=RecordedAs.EVIDENCE,
    )
    writing_system: str | None = define_setting(
        None,
        "The writing system or language to read from a dictionary that has several, such as "
        "qaa-fonipa, instead of the one that matches the text.",
        role=RecordedAs.LITERAL,
    )
    rules: tuple[str, ...] = define_setting(
        (),
        "A file of rules, such as `form=na => upos=PRON`; may be repeated.",
        role=RecordedAs.EVIDENCE,
    )
    glosses: bool = define_setting(True, "Use the glosses that the text has.")
    labels: str | None = define_setting(
        None,
        "A table that says what your own gloss labels mean, as from --save-labels.",
        role=RecordedAs.EVIDENCE,
    )
    gloss_tagger: str | None = define_setting(
        None, "A gloss tagger's file, in place of the built-in one.", role=RecordedAs.MODEL
    )
    in_context_network: str | None = define_setting(
        None, "An in-context network's file, in place of the built-in one.", role=RecordedAs.MODEL
    )
    reuse: bool = define_setting(True, "When the input is a draft, reuse the files that made it.")
    seed: int = define_setting(0, SEED_HELP)

    def is_projective(self) -> bool | None:
        """Return whether crossing arcs are forbidden, or None to infer that from the gold."""
        return None if self.crossing_arcs == "auto" else self.crossing_arcs == "no"

    def get_encoder_network_path(self) -> str | None:
        """Return `network`, if it was trained for an encoder."""
        is_for_encoder = self.network and read_format_name(self.network) == ENCODER_NETWORK_FORMAT
        return self.network if is_for_encoder else None

    def get_base_network_path(self) -> str | None:
        """Return `network`, if it does not read an encoder's vectors."""
        return None if self.get_encoder_network_path() else self.network


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(Settings):
    """Settings that control the training of a parser network."""

    words: int = define_setting(
        24_000_000,
        "The number of training words, counting repeats. With --encoder, 2 million by default.",
        min_value=1000,
    )
    hold_out: tuple[str, ...] = define_setting(
        (),
        "Calibrate on these languages, with a second network that is trained without them.",
    )
    checkpoints: str | None = define_setting(
        None, "A directory for checkpoints. An interrupted run resumes from the last one."
    )
    device: str = define_setting("cpu", "The torch device to train on, such as cpu or cuda.")
    encoder: str | None = define_setting(
        None, "Train for this pretrained encoder, by name or as a directory."
    )
    start: str | None = define_setting(None, "With --encoder: the network to start from.")
    start_held_out: str | None = define_setting(
        None, "With --encoder and --hold-out: a network that has not seen those languages."
    )
    seed: int = define_setting(0, SEED_HELP)
