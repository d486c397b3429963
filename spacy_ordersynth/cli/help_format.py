"""Formats `--help` as a manual page, with sections of options and a name for each value."""

import inspect
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, get_args

from typer.core import TyperCommand, TyperGroup

log = logging.getLogger("ordersynth")

HelpRow = tuple[str, str]  # The name of a parameter or a command, and its help text.
_MAX_NAME_COLUMN_WIDTH = 24


def _write_description(command: Any, context: Any, formatter: Any) -> None:
    """Write the usage line and the command's docstring.

    A paragraph in backquotes is an example command, and is not wrapped.
    """
    usage_parts = [
        _get_argument_name(parameter)
        for parameter in command.params
        if parameter.param_type_name == "argument"
    ]
    usage_parts = ["[OPTIONS]", *usage_parts]
    if isinstance(command, TyperGroup):
        usage_parts.append("COMMAND ...")
    formatter.write_usage(context.command_path, " ".join(usage_parts))
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        formatter.write_paragraph()
        if paragraph.startswith("`") and paragraph.endswith("`"):
            formatter.write(f"      {paragraph.strip('`')}\n")
        else:
            with formatter.indentation():
                formatter.write_text(paragraph)


def _get_argument_name(argument: Any) -> str:
    return str(argument.metavar or argument.name.upper())


def _format_parameter_row(parameter: Any) -> HelpRow:
    text = parameter.help or ""
    if parameter.param_type_name == "argument":
        return _get_argument_name(parameter).strip("[]"), text
    flags = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    if parameter.is_flag:
        if parameter.default is True:
            text += " On by default."
        return flags, text
    if parameter.required:
        text += " Required."
    elif parameter.default not in (None, [], ()):
        text += f" Default: {parameter.default}"
    return f"{flags} {parameter.metavar}", text


def _write_sections(rows: Iterable[tuple[str, HelpRow]], formatter: Any) -> None:
    sections: dict[str, list[HelpRow]] = {}
    for title, row in rows:
        sections.setdefault(title, []).append(row)
    for title, section_rows in sections.items():
        with formatter.section(title):
            formatter.write_dl(section_rows, col_max=_MAX_NAME_COLUMN_WIDTH)


def _iter_parameter_rows(command: Any, context: Any) -> Iterator[tuple[str, HelpRow]]:
    for parameter in command.get_params(context):
        default_section = "Arguments" if parameter.param_type_name == "argument" else "Options"
        panel = getattr(parameter, "rich_help_panel", None)
        section = panel if isinstance(panel, str) else default_section
        yield section, _format_parameter_row(parameter)


class ManPageCommand(TyperCommand):
    """Shows a command's help as a manual page."""

    def __init__(self, *args: Any, **options: Any) -> None:
        """Restore each argument's help, which click 8.5 drops under an older typer."""
        super().__init__(*args, **options)
        declared = inspect.signature(options["callback"]).parameters
        arguments: list[Any] = [
            parameter for parameter in self.params if parameter.param_type_name == "argument"
        ]
        for argument in arguments:
            _, argument_info = get_args(declared[argument.name].annotation)
            argument.help = argument_info.help

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse `args`, and warn if a single-valued option is repeated."""
        *_, parsed_options = self.make_parser(ctx).parse_args(args=list(args))
        option_counts: Counter[Any] = Counter(parsed_options)
        for option, count in option_counts.items():
            if count > 1 and not (option.multiple or option.is_flag):
                name = max(option.opts, key=len)
                log.warning("warning: %s is given %d times, and only the last is used", name, count)
        return super().parse_args(ctx, args)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_description(self, ctx, formatter)
        _write_sections(_iter_parameter_rows(self, ctx), formatter)


class ManPageGroup(TyperGroup):
    """Lists a group's commands by topic in its help."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_description(self, ctx, formatter)
        rows = []
        for name, command in self.commands.items():
            panel = getattr(command, "rich_help_panel", None)
            summary = inspect.cleandoc(command.help or "").partition("\n")[0]
            rows.append((panel if isinstance(panel, str) else "Commands", (name, summary)))
        _write_sections([*rows, *_iter_parameter_rows(self, ctx)], formatter)
