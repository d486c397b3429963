"""Makes treebanks to order for languages that have none.

The names in `__all__` are the whole public Python API. They load on first use, so that the command
line and spaCy can import the package without paying for numba or torch.
"""

lazy from .alignment.settings import ProjectSettings, TokenSettings
lazy from .api.adopt import adopt
lazy from .api.agreement import agreement
lazy from .api.align import align
lazy from .api.atlas import build_atlas, list_atlas
lazy from .api.batch import batch
lazy from .api.check import check
lazy from .api.draft import draft
lazy from .api.evaluate import evaluate
lazy from .api.export import export
lazy from .api.fit import fit
lazy from .api.init import init
lazy from .api.init_config import init_config
lazy from .api.inputs.models import load_parser, load_tagger
lazy from .api.inputs.order_models import like
lazy from .api.inspect import describe, render_report
lazy from .api.merge import merge
lazy from .api.parse import parse, tag
lazy from .api.permute import permute
lazy from .api.project import ProjectionSource, project
lazy from .api.rank import rank
lazy from .api.read import read
lazy from .api.redraft import redraft
lazy from .api.release import release
lazy from .api.results.stream import SentenceStream
lazy from .api.search import search
lazy from .api.status import status
lazy from .api.sync import sync
lazy from .api.synth import synth
lazy from .api.train import combine_parsers, train_parser, train_tagger
lazy from .api.train_network import train_network
lazy from .api.translate import translate
lazy from .api.words import words
lazy from .baselines.settings import TrainSettings
lazy from .components.settings import DraftSettings, NetworkSettings
lazy from .core.errors import InputError
lazy from .editing.session import open_draft
lazy from .formats.conllu.reader import ReadSettings
lazy from .reordering.model import OrderModel, load_model
lazy from .reordering.settings import FitSettings, PermuteSettings
lazy from .reordering.sources.settings import CombineSettings, MixSettings, SentenceSettings

__all__ = [
    "CombineSettings",
    "DraftSettings",
    "FitSettings",
    "InputError",
    "MixSettings",
    "NetworkSettings",
    "OrderModel",
    "PermuteSettings",
    "ProjectSettings",
    "ProjectionSource",
    "ReadSettings",
    "SentenceSettings",
    "SentenceStream",
    "TokenSettings",
    "TrainSettings",
    "adopt",
    "agreement",
    "align",
    "batch",
    "build_atlas",
    "check",
    "combine_parsers",
    "describe",
    "draft",
    "evaluate",
    "export",
    "fit",
    "init",
    "init_config",
    "like",
    "list_atlas",
    "load_model",
    "load_parser",
    "load_tagger",
    "merge",
    "open_draft",
    "parse",
    "permute",
    "project",
    "rank",
    "read",
    "redraft",
    "release",
    "render_report",
    "search",
    "status",
    "sync",
    "synth",
    "tag",
    "train_network",
    "train_parser",
    "train_tagger",
    "translate",
    "words",
]
