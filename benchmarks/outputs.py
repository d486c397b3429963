"""Runs every deterministic command on the examples, and writes the outputs to a directory.

To check that a change alters no result, run this script before and after the change, and compare
the two directories with `diff -r`. `--bin` selects another installation. With `--stored`, the
commands read the models of an earlier run, which checks that older files still load.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import conllu
from common import BIN_DIRECTORY, EXAMPLES_DIRECTORY, REPOSITORY_ROOT
from treebank_data import find_split_file

# The order matters, because later commands read the outputs of earlier ones.
COMMANDS = """
    ordersynth permute english.conllu --like ja --move-capitals -o ud/ja_made-ud-test.conllu
    ordersynth permute english.conllu --like hi --copies 3 -o ud/hi_made-ud-train.conllu
    ordersynth permute english.conllu --like gd --nouns-like fr -o ud/gd_made-ud-train.conllu
    ordersynth permute hard.conllu --like ja --original-ids --seed 3
    ordersynth permute english.conllu --like ja -o like-ja.spacy
    ordersynth fit english.conllu -o own.pt
    ordersynth fit english.conllu -t japanese.txt --exclude ja -o theta.pt
    ordersynth fit english.conllu -t japanese.txt --method paper --restarts 1 -o paper.pt
    ordersynth synth english.conllu -t japanese.txt --seed 2 --save-model synth.pt
    ordersynth synth english.conllu -t japanese.txt --thin
    ordersynth synth ud -t japanese.txt --best 2 --save-model mix.pt -o mixed.conllu
    ordersynth inspect theta.pt
    ordersynth inspect paper.pt --on hard.conllu --json
    ordersynth report english.conllu -t japanese.txt --examples 0
    ordersynth rank ud -t japanese.txt --json
    ordersynth rank ud -t japanese.txt --quick --exclude hi
    ordersynth atlas list --json
    ordersynth atlas build ud -o atlas.zip --notice notice.md
    ordersynth atlas list --atlas atlas.zip
    ordersynth batch ud --like ko --target japanese.txt -o grid
    ordersynth batch english.conllu --target ud/ja_made-ud-test.conllu --score -o scored
    ordersynth parser train mixed.conllu -o vote.zip
    ordersynth parser train ud --combine average -t japanese.txt --sentence-weights -o mean.zip
    ordersynth parser train english.conllu --lexicalized -o english.zip
    ordersynth parser combine vote.zip mean.zip --combine vote -o both.zip
    ordersynth parser parse japanese.txt -m both.zip
    ordersynth tagger train english.conllu -o tagger.zip
    ordersynth tagger tag hard.conllu -m tagger.zip
    ordersynth parser parse hard.conllu -m english.zip --tagger tagger.zip
    ordersynth evaluate --train mixed.conllu --baseline english.conllu --test hard.conllu --json
    ordersynth evaluate --parser english.zip --tagger tagger.zip --test hard.conllu
    ordersynth project english.conllu spanish.txt --links links --save-order projected.pt
    ordersynth project english.conllu spanish.txt --links links --partial
    ordersynth project english.conllu spanish.txt --links links --method dca --dummies keep
    ordersynth project english.conllu spanish.txt --links links --method back
    ordersynth project english.conllu spanish.txt --links links --method density
    ordersynth project english.conllu spanish.txt --links links --method guidance --save-parser crf
    ordersynth translate english.conllu --bitext english.conllu spanish.txt --links links
    udapy -q -s read.Conllu files=hard.conllu ordersynth.Permute like=ja copies=2
    udapy -q read.Conllu files=english.conllu ordersynth.Fit target=japanese.txt model=block.pt
    ordersynth draft japanese.txt --probabilities --html ja.html --save-model ja.zip
    ordersynth draft hard.conllu --keep-heads --model ja.zip
    ordersynth draft japanese.txt --save-pipeline ja.nlp -o japanese.spacy
    ordersynth draft spanish.txt --gold spanish-round-1.conllu --save-model es.zip --html es.html
    ordersynth draft spanish.txt --gold spanish-round-2.conllu --lang es --save-pipeline es.nlp
    ordersynth draft spanish.txt --translations english.txt --save-model translated.zip
    ordersynth draft spanish.txt --translations english.conllu --gold spanish-round-1.conllu
    ordersynth draft english.txt --model es.zip --probabilities
    ordersynth draft spanish.txt --model translated.zip
    ordersynth tagger tag spanish.txt -m es.zip
    ordersynth synth english.conllu -t spanish.txt --gold spanish-round-1.conllu
    ordersynth permute english.conllu --target ja.zip
    ordersynth permute english.conllu --model theta.pt
    ordersynth network train english.conllu --words 3000 -o network.zip --notice network.md
    ordersynth draft japanese.txt --network network.zip
    ordersynth evaluate --parser built-in --test hard.conllu --json
    ordersynth evaluate --parser es.nlp --tagger es.nlp --test spanish-round-1.conllu --json
    udapy -q -s read.Conllu files=hard.conllu ordersynth.Draft probabilities=1
    udapy -q -s read.Conllu files=named.conllu ordersynth.Draft gold=english.conllu
    python pipeline.py es.nlp spanish.txt
    python augment.py named.conllu
"""
REAL_DATA_COMMANDS = """
    ordersynth draft test.conllu --probabilities
    ordersynth draft raw.txt --gold gold.conllu --probabilities --save-pipeline real.nlp
    ordersynth draft test.conllu --gold gold.conllu --save-model real.zip
    ordersynth draft raw.txt --model real.zip
    ordersynth draft raw.txt --translations translations.txt --probabilities
    ordersynth draft raw.txt --translations translations.txt --gold gold.conllu
    ordersynth synth ewt.conllu --target test.conllu
    udapy -q -s read.Conllu files=test.conllu ordersynth.Draft
    udapy -q -s read.Conllu files=ewt.conllu ordersynth.Permute like=ja
    python pipeline.py real.nlp raw.txt
    python augment.py ewt.conllu
"""
SCRIPTS = {
    "pipeline.py": """
import sys, spacy
for doc in spacy.load(sys.argv[1]).pipe(open(sys.argv[2])):
    print([(token.text, token.pos_, token.dep_, token.head.i) for token in doc])
""",
    "augment.py": """
import sys, spacy
augmenter = spacy.registry.augmenters.get("ordersynth.permute.v1")(like="ja")
corpus = spacy.registry.readers.get("ordersynth.Corpus.v1")(sys.argv[1], augmenter=augmenter)
for example in corpus(spacy.blank("xx")):
    print(example.reference.to_json())
""",
}
MODEL_SUFFIXES = (".zip", ".pt", ".nlp")


def write_links(directory: Path) -> None:
    """Write synthetic links, diagonal with a gap, because the aligner cannot be seeded."""
    english = (directory / "english.conllu").read_text().strip().split("\n\n")
    spanish = (directory / "spanish.txt").read_text().splitlines()
    lines = []
    for tree, text in zip(english, spanish):
        word_count = sum(line.partition("\t")[0].isdigit() for line in tree.splitlines())
        link_count = min(word_count, len(text.split()) + 1)
        lines.append(
            " ".join(f"{index}-{index}" for index in range(link_count) if index != 2) + "\n"
        )
    (directory / "links").write_text("".join(lines))


def write_real_data(data: Path, directory: Path) -> None:
    """Write Beja test as CoNLL-U, raw text and translations, 60 gold trees, and EWT dev."""
    (test,) = (data / "ud-more" / "UD_Beja-Autogramm").glob("*-test.conllu")
    shutil.copyfile(test, directory / "test.conllu")
    shutil.copyfile(find_split_file(data, "English-EWT", "dev"), directory / "ewt.conllu")
    sentences = conllu.parse(test.read_text())
    (directory / "gold.conllu").write_text("".join(s.serialize() for s in sentences[:60]))
    for name, key in (("raw.txt", "text"), ("translations.txt", "text_en")):
        (directory / name).write_text("".join(s.metadata.get(key, "") + "\n" for s in sentences))


def use_stored_models(stored_directory: Path, directory: Path) -> None:
    """Overwrite each model in `directory` with the one of the same name in `stored_directory`."""
    for path in directory.iterdir():
        stored_path = stored_directory / path.name
        if path.suffix in MODEL_SUFFIXES and stored_path.is_dir():
            shutil.copytree(stored_path, path, dirs_exist_ok=True)
        elif path.suffix in MODEL_SUFFIXES and stored_path.exists():
            shutil.copyfile(stored_path, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="the output directory, which must not exist")
    parser.add_argument("--data", type=Path, help="also run commands on real treebanks")
    parser.add_argument(
        "--bin", type=Path, default=BIN_DIRECTORY, help="the installation's bin directory"
    )
    parser.add_argument("--stored", type=Path, help="the output directory of an earlier run")
    options = parser.parse_args()
    environment = os.environ | {"PATH": f"{options.bin}{os.pathsep}{os.environ['PATH']}"}
    commands = COMMANDS.strip().splitlines()
    with tempfile.TemporaryDirectory() as temporary_directory:
        directory = Path(temporary_directory)
        shutil.copytree(EXAMPLES_DIRECTORY, directory, dirs_exist_ok=True)
        shutil.copy(REPOSITORY_ROOT / "tests" / "data" / "hard.conllu", directory)
        write_links(directory)
        for script, code in SCRIPTS.items():
            (directory / script).write_text(code)
        if options.data:
            write_real_data(options.data, directory)
            commands += REAL_DATA_COMMANDS.strip().splitlines()
        for command_number, command in enumerate(commands, 1):
            print(command.strip(), flush=True)
            with open(directory / f"{command_number}.stdout", "wb") as stdout:
                subprocess.run(
                    command.split(), stdout=stdout, cwd=directory, env=environment, check=True
                )
            if options.stored:
                use_stored_models(options.stored, directory)
        for manifest in directory.glob("*/manifest.json"):
            manifest.write_text(manifest.read_text().replace(temporary_directory, "."))
        shutil.copytree(directory, options.output)


if __name__ == "__main__":
    main()
