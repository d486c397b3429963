"""`python -m spacy_ordersynth` is the `ordersynth` command."""

from .cli.main import main

if __name__ == "__main__":
    main()
