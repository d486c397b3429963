"""Maps each format of glossed text to its reader."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...core.text_io import PathLike
from .utterance import InterlinearDocument
lazy from .aligned_text import read_aligned_text
lazy from .cldf import read_cldf_examples
lazy from .elan import read_elan
lazy from .flex import read_flex
lazy from .gloss_table import read_gloss_table
lazy from .latex import read_latex
lazy from .pangloss import read_pangloss
lazy from .toolbox import read_toolbox
lazy from .xigt import read_xigt

# A reader takes a path, the tier that the user has specified for each role, and an encoding.
InterlinearReader = Callable[[PathLike, Mapping[str, str], str | None], InterlinearDocument]


class InterlinearFormat(NamedTuple):
    """A format's display name, and a function that imports its reader on first use."""

    title: str
    get_reader: Callable[[], InterlinearReader]


# The keys are values of --layout, and must match `text.layout.INTERLINEAR_LAYOUTS`.
INTERLINEAR_FORMATS = {
    "flex": InterlinearFormat("FLEx", lambda: read_flex),
    "elan": InterlinearFormat("ELAN", lambda: read_elan),
    "toolbox": InterlinearFormat("Toolbox", lambda: read_toolbox),
    "cldf": InterlinearFormat("CLDF examples", lambda: read_cldf_examples),
    "xigt": InterlinearFormat("Xigt", lambda: read_xigt),
    "latex": InterlinearFormat("LaTeX examples", lambda: read_latex),
    "pangloss": InterlinearFormat("Pangloss XML", lambda: read_pangloss),
    "table": InterlinearFormat("a table of glosses", lambda: read_gloss_table),
    "aligned": InterlinearFormat("aligned lines", lambda: read_aligned_text),
}
