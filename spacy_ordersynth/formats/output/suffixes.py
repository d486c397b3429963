"""Refuses an output whose suffix names a format other than the one that would be written.

A suffix that names no known format, as in `corpus.en-ja` or `draft.v2`, is accepted.
"""

import os
from pathlib import PurePath
from typing import NamedTuple

from ...core.errors import InputError
from ...core.text_io import PathLike

COMPRESSION_SUFFIXES = (".gz", ".xz", ".bz2", ".zst")

_ARCHIVE_SUFFIXES = {
    *COMPRESSION_SUFFIXES, ".7z", ".lz4", ".lzma", ".rar", ".tar", ".tbz2", ".tgz", ".txz", ".whl",
    ".zip", ".zstd",
}  # fmt: skip
_FORMAT_SUFFIXES = _ARCHIVE_SUFFIXES | {
    # Treebanks, glossed text and dictionaries.
    ".conll", ".conllu", ".conllup", ".conllx", ".cupt", ".eaf", ".exb", ".flextext", ".fwdata",
    ".lift", ".sfm", ".spacy", ".tei", ".textgrid", ".tmx", ".vrt", ".xigt", ".xliff",
    # Tables and structured data.
    ".arrow", ".cfg", ".csv", ".db", ".json", ".jsonl", ".numbers", ".ods", ".parquet", ".sqlite",
    ".toml", ".tsv", ".xls", ".xlsb", ".xlsm", ".xlsx", ".xml", ".yaml", ".yml",
    # Documents and images.
    ".doc", ".docx", ".epub", ".gif", ".htm", ".html", ".jpeg", ".jpg", ".md", ".odt", ".pages",
    ".pdf", ".png", ".pptx", ".rtf", ".svg", ".tex", ".tikz", ".txt", ".webp", ".xhtml",
    # Models.
    ".h5", ".joblib", ".npy", ".npz", ".onnx", ".pickle", ".pkl", ".pt", ".pth", ".safetensors",
    ".udpipe",
}  # fmt: skip
# spaCy and spreadsheet programs cannot open these once they are compressed.
_UNCOMPRESSIBLE_SUFFIXES = (".spacy", ".xlsx")


def _split_suffixes(path: PathLike) -> tuple[str, str]:
    """Return the format suffix and the compression suffix of `path`. Either may be empty."""
    name = PurePath(str(path).lower())
    if name.suffix in COMPRESSION_SUFFIXES:
        return PurePath(name.stem).suffix, name.suffix
    return name.suffix, ""


def get_format_suffix(path: PathLike) -> str:
    """Return the suffix of `path` in lower case, ignoring one for compression."""
    return _split_suffixes(path)[0]


class OutputFormat(NamedTuple):
    """Holds the `suffixes` that an output may have, and its `description` for error messages."""

    description: str
    suffixes: tuple[str, ...]

    def check_suffix(self, path: PathLike) -> None:
        """Raise an `InputError` if the suffix of `path` names a format that is not written."""
        suffix, compression = _split_suffixes(path)
        if suffix in _FORMAT_SUFFIXES and suffix not in self.suffixes:
            raise InputError(
                f"cannot write the format {suffix}: this output is {self.description}. Choose a "
                f"name that ends in {self.suffixes[0]}",
                path,
            )
        if compression and suffix in _UNCOMPRESSIBLE_SUFFIXES:
            message = f"a {suffix} file is compressed already. Remove {compression} from the name"
            raise InputError(message, path)


CONLLU = OutputFormat("CoNLL-U", (".conllu", ".conll", ".tsv", ".txt"))
SENTENCES = OutputFormat("CoNLL-U, or a DocBin (.spacy)", (*CONLLU.suffixes, ".spacy"))
WORD_TABLE = OutputFormat("a table (.tsv, .csv or .xlsx)", (".tsv", ".csv", ".xlsx", ".txt"))
LABEL_TABLE = OutputFormat("a tab-separated table", (".tsv", ".txt"))
LINKS = OutputFormat("text in the Pharaoh format", (".txt",))
HTML = OutputFormat("an HTML page", (".html", ".htm"))
SVG = OutputFormat("an SVG image", (".svg",))
LATEX = OutputFormat("a LaTeX document", (".tex", ".tikz", ".txt"))
ELAN = OutputFormat("an ELAN file", (".eaf",))
MARKDOWN = OutputFormat("Markdown", (".md", ".txt"))
SPACY_CONFIG = OutputFormat("a spaCy config", (".cfg", ".txt"))
MODEL_ARCHIVE = OutputFormat("a model in a zip archive", (".zip",))
ORDER_MODEL = OutputFormat("an order model in torch's format", (".pt", ".pth", ".zip"))


def check_directory_suffix(path: PathLike) -> None:
    """Raise an `InputError` if a new output directory `path` is named as a file would be."""
    suffix = PurePath(path).suffix.lower()
    # `.pt` and `.spacy` also end the names of directories, as in `model.pt` for Portuguese.
    if suffix in _FORMAT_SUFFIXES - {".pt", ".spacy"} and not os.path.isdir(path):
        message = f"cannot write the format {suffix}: this output is a directory. Remove the suffix"
        raise InputError(message, path)
