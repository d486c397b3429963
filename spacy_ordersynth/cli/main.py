"""Defines the `ordersynth` command."""

import gc
import io
import logging
import os
import signal
import sys
from functools import cache
from importlib import import_module
from typing import Annotated, Any
lazy from importlib.metadata import version

# These load inside `main`, which handles Ctrl-C.
lazy import typer

lazy from ..core.errors import InputError
lazy from ..core.status_line import show_status_line
lazy from .help_format import ManPageCommand, ManPageGroup
lazy from .options import QuietOption, add_settings_options, set_quiet

log = logging.getLogger("ordersynth")

# For each topic of the help, its commands. A command is `module.function` in this package.
_COMMANDS_BY_TOPIC = {
    "Draft trees": {
        "words": "drafting.words",
        "draft": "drafting.draft",
        "annotate": "drafting.annotate",
        "redraft": "drafting.redraft",
        "network train": "drafting.train_network",
    },
    "Keep a project": {name: f"projects.{name}" for name in ("init", "sync", "status", "adopt")},
    "Work in a team": {name: f"teamwork.{name}" for name in ("merge", "agreement")},
    "Publish a treebank": {name: f"release.{name}" for name in ("check", "release")},
    "Search and export": {name: f"extraction.{name}" for name in ("search", "export")},
    "Reorder a treebank": {
        **{name: f"reordering.{name}" for name in ("synth", "fit", "permute", "batch")},
        "init-config": "init_config.write_config",
        "atlas list": "reordering.list_languages",
        "atlas build": "reordering.build",
    },
    "Use parallel text": {name: f"transfer.{name}" for name in ("align", "project", "translate")},
    "Evaluate and inspect": {
        name: f"evaluation.{name}" for name in ("evaluate", "rank", "inspect", "report")
    },
    "Parse and tag": {
        **{f"parser {name}": f"parser.{name}" for name in ("train", "parse", "combine")},
        "tagger train": "parser.train_tagger",
        "tagger tag": "parser.tag",
    },
}
_GROUP_DESCRIPTIONS = {
    "network": "Pretrain a network for drafting.",
    "atlas": "List or build the atlas of real languages' word orders.",
    "parser": "Train, run and combine easy-first parsers.",
    "tagger": "Train and run a UPOS tagger.",
}


def _create_group(**options: Any) -> typer.Typer:
    return typer.Typer(cls=ManPageGroup, no_args_is_help=True, rich_markup_mode=None, **options)


@cache
def create_app(first_word: str = "") -> typer.Typer:
    """Return the application, with only the commands that start with `first_word` if there are any.

    Importing all commands and building their options takes longer than some commands run.
    """
    app = _create_group(
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_apply_global_options)
    commands = [
        (topic, name.split(), function_path.split("."))
        for topic, function_paths in _COMMANDS_BY_TOPIC.items()
        for name, function_path in function_paths.items()
    ]
    selected = [command for command in commands if command[1][0] == first_word]
    groups: dict[str, typer.Typer] = {}
    for topic, (*group_names, name), (module_name, function_name) in selected or commands:
        parent = app
        for group_name in group_names:
            if group_name not in groups:
                groups[group_name] = _create_group(help=_GROUP_DESCRIPTIONS[group_name])
                app.add_typer(groups[group_name], name=group_name, rich_help_panel=topic)
            parent = groups[group_name]
        function = getattr(import_module(f".{module_name}", __package__), function_name)
        panel = None if group_names else topic
        add_command = parent.command(name, cls=ManPageCommand, rich_help_panel=panel)
        add_command(add_settings_options(function))
    return app


def _print_version(is_requested: bool) -> None:
    if is_requested:
        print(version("spacy-ordersynth"))
        raise typer.Exit


def _apply_global_options(
    context: typer.Context,
    quiet: QuietOption = False,
    _: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Make a treebank and a parser for a language that has none.

    Start with draft. It predicts trees for your raw or glossed text:

    `ordersynth draft text.txt --lexicon words.tsv -o draft.conllu`

    `ordersynth draft text.txt --encoder xlm-roberta-base -o draft.conllu`

    `ordersynth draft text.txt --gold annotated.conllu -o draft.conllu`

    `ordersynth draft corpus.flextext -o draft.conllu`

    Correct the draft in your browser, while the model learns from each sentence:

    `ordersynth annotate draft.conllu`

    Or reorder another language's treebank, to train a parser of your choice on it:

    `ordersynth synth english.conllu --target tagged.txt -o made.conllu`
    """
    set_quiet(quiet)
    context.with_resource(show_status_line(f"Running {context.invoked_subcommand}"))


class _StderrHandler(logging.Handler):
    """Writes to the current `sys.stderr`, which the status line replaces while it is shown."""

    def __init__(self) -> None:
        super().__init__()
        self._emitted_messages: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Print each distinct message once, since a job may read a file twice."""
        message = record.getMessage()
        if message not in self._emitted_messages:
            self._emitted_messages.add(message)
            print(message, file=sys.stderr)


def main() -> None:
    """Run the command line, and report expected errors without a traceback."""
    log.handlers = [_StderrHandler()]
    log.propagate = False
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # Ignore the locale.
    # Importing torch and reading treebanks create millions of objects, but almost no cycles.
    gc.set_threshold(200_000, 50, 100)
    # Exit through the `finally` blocks, which remove partial files. By the shell's convention, the
    # exit status is 128 plus the signal number.
    signal.signal(signal.SIGTERM, lambda signal_number, _: sys.exit(128 + signal_number))
    first_word = next((word for word in sys.argv[1:] if word not in ("-q", "--quiet")), "")
    try:
        create_app(first_word)(prog_name="ordersynth")
    except InputError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:  # Typer handles it only once the command has been imported.
        sys.exit(128 + signal.SIGINT)
    except MemoryError:
        sys.exit("error: out of memory")
    except OSError as error:
        sys.exit(f"error: {InputError(error.strerror or str(error), error.filename)}")
    finally:
        gc.freeze()  # Skips the garbage collection at exit, which takes most of a second.
        try:
            sys.stdout.flush()
        except OSError:  # Otherwise Python would flush again at exit, and print an error.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
