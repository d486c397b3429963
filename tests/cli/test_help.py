import re

import pytest
import typer.main
from typer.testing import CliRunner

from spacy_ordersynth.cli.main import create_app


def iter_commands(command, command_path=()):
    yield command_path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from iter_commands(child, (*command_path, name))


COMMANDS = dict(iter_commands(typer.main.get_command(create_app())))


@pytest.mark.parametrize("command_path", COMMANDS, ids=" ".join)
def test_help_documents_every_option_with_a_named_value(command_path):
    result = CliRunner().invoke(create_app(), [*command_path, "--help"])
    assert result.exit_code == 0 and not re.search(r"<\w|\bNone\b", result.stdout)
    for parameter in COMMANDS[command_path].params:
        assert parameter.help
        if parameter.param_type_name == "option":
            value = "" if parameter.is_flag else f" {parameter.metavar}"
            assert max(parameter.opts, key=len) + value in result.stdout
