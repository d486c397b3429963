"""Lists the public interface as lines, each naming one item that users may rely on.

`python tests/surface.py > tests/data/surface.txt` records the list at a release.
"""

import dataclasses
import inspect
import json
import tempfile
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import typer.main
from support import ENGLISH_PATH, JAPANESE_PATH
from typer.testing import CliRunner

import spacy_ordersynth
from spacy_ordersynth.cli.main import create_app
from spacy_ordersynth.editing.session import DraftSession

# Objects whose keys come from the data, and not from us.
_DATA_KEYED_OBJECTS = ("relations", "directions", "source_directions")


def _list_commands(command, name):
    yield f"command {name}"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for position in range(len(arguments)):
        yield f"command {name} argument {position + 1}"
    for parameter in command.params:
        if parameter not in arguments:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"command {name} {flag}"
    for child_name, child in getattr(command, "commands", {}).items():
        yield from _list_commands(child, f"{name} {child_name}")


def _list_key_paths(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _list_key_paths(item, path + "[]")
    elif isinstance(value, dict):
        is_data_keyed = path.rpartition(".")[2] in _DATA_KEYED_OBJECTS
        for key, item in value.items():
            key_path = f"{path}.{'*' if is_data_keyed else key}"
            yield key_path
            yield from _list_key_paths(item, key_path)


def _list_json_keys():
    with tempfile.TemporaryDirectory() as directory:
        model_path = Path(directory, "theta.pt")
        settings = spacy_ordersynth.FitSettings(method="paper", steps=0)
        spacy_ordersynth.fit(ENGLISH_PATH, JAPANESE_PATH, settings).save(model_path)
        options_by_command = {
            "atlas list": [],
            "evaluate": [
                "--test",
                ENGLISH_PATH,
                "--parsed",
                ENGLISH_PATH,
                "--baseline",
                ENGLISH_PATH,
            ],
            "inspect": [model_path],
            "rank": [ENGLISH_PATH, "--target", JAPANESE_PATH],
        }
        for name, options in options_by_command.items():
            result = CliRunner().invoke(
                create_app(), ["-q", *name.split(), *map(str, options), "--json"]
            )
            yield from _list_key_paths(json.loads(result.stdout), f"json {name} ")


def _list_parameters(function, name):
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        passing_mode = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        yield f"{name} {parameter.name} {passing_mode}"
        if parameter.default is not parameter.empty:
            yield f"{name} {parameter.name} is optional"


def _list_python_names():
    for name in spacy_ordersynth.__all__:
        value = getattr(spacy_ordersynth, name)
        yield f"python {name}"
        yield from _list_parameters(value, f"python {name}")
        if dataclasses.is_dataclass(value):
            for field in dataclasses.fields(value):
                for choice in field.metadata.get("choices", ()):
                    yield f"python {name} {field.name}={choice}"
    yield from _list_parameters(spacy_ordersynth.OrderModel.save, "python OrderModel.save")
    for name, method in inspect.getmembers(DraftSession, inspect.isfunction):
        if not name.startswith("_"):
            yield from _list_parameters(method, f"python open_draft().{name}")


def _list_block_options():
    """Yield each Udapi block's options, from its error message for an unknown option."""
    directory = Path(import_module("udapi.block.ordersynth").__file__).parent
    for path in directory.glob("[!_]*.py"):
        block = getattr(import_module(f"udapi.block.ordersynth.{path.stem}"), path.stem.title())
        try:
            block(**{"?": 1})
        except spacy_ordersynth.InputError as error:
            for option in str(error).rpartition(": ")[2].rstrip(".").split(", "):
                yield f"block {block.__name__} {option}"


def _list_spacy_names():
    for entry_point in distribution("spacy-ordersynth").entry_points:
        if entry_point.group.startswith("spacy_"):
            yield from _list_parameters(
                entry_point.load(), f"{entry_point.group} {entry_point.name}"
            )


def collect_public_surface():
    commands = _list_commands(typer.main.get_command(create_app()), "ordersynth")
    return {
        *commands,
        *_list_json_keys(),
        *_list_python_names(),
        *_list_block_options(),
        *_list_spacy_names(),
    }


if __name__ == "__main__":
    print(*sorted(collect_public_surface()), sep="\n")
