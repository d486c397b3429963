"""Defines the shared options, and generates options from settings classes."""

import inspect
import logging
from collections.abc import Callable
from dataclasses import Field, fields
from functools import wraps
from typing import Annotated, Any

import typer

from ..core.progress import set_progress_enabled
from ..core.settings import Settings, get_value_type
from ..formats.output.overwrite_guard import FORCE_HELP, force_overwrite
from .output_checks import check_file_options

# The help section of each settings class, by class name.
_HELP_SECTIONS = {
    "CombineSettings": "Several sources",
    "SentenceSettings": "Several sources",
    "MixSettings": "Source selection",
    "DraftSettings": "Drafting",
    "NetworkSettings": "Training",
    "FitSettings": "Fitting",
    "OrderModelSettings": "Order model",
    "PermuteSettings": "Sampling orders",
    "ReadSettings": "Reading",
    "TargetEvidenceSettings": "Drafting the target",
    "TokenSettings": "Tokenizing",
    "TrainSettings": "Parser training",
}
# The placeholder in `--help` for an option's value, where its type does not determine it.
_METAVARS = {
    "checkpoints": "DIRECTORY",
    "device": "NAME",
    "encoder": "NAME",
    "encoding": "NAME",
    "lang": "LANG",
    "layout": "LAYOUT",
    "lexicon": "FILE",
    "like": "LANG",
    "nouns_like": "LANG",
    "rules": "FILE",
    "source_lang": "LANG",
    "target_lang": "LANG",
    "target_language": "LANG",
    "text_language": "ID",
    "tiers": "ROLE=TIER,...",
    "wals": "DIRECTORY",
    "writing_system": "CODE",
}

_TARGET = typer.Option(
    "--target",
    "-t",
    metavar="TEXT",
    help="The target language: any text that draft accepts, or a model from draft. For raw text, "
    "--lexicon, --encoder, --gold or --translations helps. The trees of a treebank are not read.",
)
TargetOption = Annotated[str, _TARGET]
OptionalTargetOption = Annotated[str | None, _TARGET]
TaggerOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Predict the tags with this tagger or spaCy pipeline."),
]
LangOption = Annotated[
    str | None,
    typer.Option("--lang", metavar="LANG", help="Tokenize raw text as this spaCy language."),
]
SourcesArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="SOURCE...", help="Treebank files, directories of them, or UD releases."
    ),
]
OutputOption = Annotated[
    str, typer.Option("--output", "-o", metavar="FILE", help="The output file, or - for stdout.")
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, help="The number of worker processes. Default: one for each core."
    ),
]
QuietOption = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


_FORCE_PARAMETER = inspect.Parameter(
    "force",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, typer.Option("--force", help=FORCE_HELP)],
)
_QUIET_PARAMETER = inspect.Parameter(
    "quiet",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=QuietOption,
)


def set_quiet(is_quiet: bool) -> None:
    """Print only warnings and errors if `is_quiet`, and otherwise also summaries and progress."""
    logging.getLogger("ordersynth").setLevel(logging.WARNING if is_quiet else logging.INFO)
    set_progress_enabled(not is_quiet)


def create_file_option(help: str, *names: str) -> Any:
    """Return an option whose value names a file."""
    return typer.Option(*names, metavar="FILE", help=help)


def normalize_input_paths(paths: list[str] | None) -> str | list[str]:
    """Return one path as a string, several as a list, and none as `-` for standard input."""
    if not paths:
        return "-"
    return paths[0] if len(paths) == 1 else paths


def _get_metavar(option: Field[Any]) -> str:
    """Return the placeholder for the value of `option`, by its choices, its name or its type."""
    by_type = {int: "N", float: "X", tuple: "LANG,..."}.get(get_value_type(option.type), "FILE")
    return "|".join(option.metadata["choices"]) or _METAVARS.get(option.name, by_type)


def _get_help_section(settings_class: type[Settings], name: str) -> str:
    """Return the help section of the base class that defines the setting `name`."""
    owner = next(base for base in reversed(settings_class.__mro__) if name in vars(base))
    return _HELP_SECTIONS.get(owner.__name__, "Method")


def _build_parameter(option: Field[Any], section: str) -> inspect.Parameter:
    value_type = get_value_type(option.type)
    default = option.default
    flag = option.name.replace("_", "-")
    annotation: Any = option.type
    if value_type is tuple:
        annotation, default = list[str], []
    needs_negation = value_type is bool and default is not False
    names = [f"--{flag}/--no-{flag}"] if needs_negation else [f"--{flag}"]
    info = typer.Option(
        *names,
        help=option.metadata["help"],
        metavar=_get_metavar(option),
        rich_help_panel=section,
    )
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(
        option.name, keyword, default=default, annotation=Annotated[annotation, info]
    )


def add_settings_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace each settings parameter of `command` with an option for each of its fields.

    Fields with the same name share one option. The wrapper also validates the output files.
    """
    settings_classes: dict[str, type[Settings]] = {}
    declared_parameters: dict[str, inspect.Parameter] = {}
    generated_parameters: dict[str, inspect.Parameter] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        settings_class = parameter.annotation
        if isinstance(settings_class, type) and issubclass(settings_class, Settings):
            settings_classes[name] = settings_class
            for option in fields(settings_class):
                # A shared option with the default None lets each class apply its own default.
                if option.name not in generated_parameters or option.default is None:
                    generated_parameters[option.name] = _build_parameter(
                        option, _get_help_section(settings_class, option.name)
                    )
        else:
            declared_parameters[name] = parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)

    @wraps(command)
    def run(quiet: bool, **values: Any) -> None:
        if quiet:
            set_quiet(True)
        settings = {
            name: settings_class.from_options(values)
            for name, settings_class in settings_classes.items()
        }
        with force_overwrite(values.get("force", False)):
            check_file_options(command.__name__, values)
            command(**{name: values[name] for name in declared_parameters}, **settings)

    force = [_FORCE_PARAMETER] if "output" in declared_parameters else []
    parameters = [
        *declared_parameters.values(),
        *force,
        _QUIET_PARAMETER,
        *(
            parameter
            for name, parameter in generated_parameters.items()
            if name not in declared_parameters
        ),
    ]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
