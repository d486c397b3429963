"""Reads text files: raw, tokenized or tagged text, token tables and parallel text.

`text_file.TextFile` runs these steps in order, and no step calls an earlier one:

1. Detect the format. `layout_detection` turns a sample of lines into a `layout.TextLayout`, with
the help of `column_detection`, `tagged_text` and `punctuation`.

2. Read. `token_table` reads one token per line, and `running_text` reads one sentence or paragraph
per line. Each validates the number of fields in a line.

3. Tokenize, if the text is raw. `tokenizer` finds the tokens, and `raw_sentences` groups them into
sentences. Both follow the Unicode properties in `separators`, and the text's own `orthography`.

4. Validate each finished sentence, with `conllu.validation.validate_sentence`.
"""
