"""Writes dictionaries in each supported format, and loads them."""

import csv
import json
from xml.sax.saxutils import escape, quoteattr

import openpyxl

from spacy_ordersynth import ReadSettings
from spacy_ordersynth.evidence.lexicon.loading import load_dictionary

CLDF_TERMS = "http://cldf.clld.org/v1.0/terms.rdf#"


def load_path(path, text_sample="", writing_system=None):
    return load_dictionary([path], ReadSettings(), writing_system, lambda: text_sample)


def load_content(tmp_path, content, name="dictionary", **options):
    (path := tmp_path / name).write_text(content)
    return load_path(path, **options)


def list_readings(dictionary, *fields):
    """Return the sorted, distinct tuples of a form and `fields`. `tag` is the most likely tag."""
    rows = set()
    for _, form, index in map(dictionary.get_form_row, range(len(dictionary.form_rows))):
        reading = dictionary.get_reading(index)
        values = reading._asdict() | {"tag": reading.tags.partition(" ")[0]}
        rows.add((form, *map(values.get, fields)))
    return sorted(rows)


def format_lift(*entries):
    return f'<?xml version="1.0"?>\n<!-- <export> -->\n<lift>{"".join(entries)}</lift>'


def format_lift_forms(tag, forms):
    """Return the element `tag`. `forms` is a text, or a dict from writing system to text."""
    forms = forms if isinstance(forms, dict) else {"qaa": forms}
    children = (f'<form lang="{c}"><text>{escape(text)}</text></form>' for c, text in forms.items())
    return f"<{tag}>{''.join(children)}</{tag}>"


def format_lift_entry(entry_id, forms, *children):
    content = format_lift_forms("lexical-unit", forms) + "".join(children)
    return f'<entry id="{entry_id}">{content}</entry>'


def format_lift_sense(word_class, gloss, *children, tag="sense"):
    info = f"<grammatical-info value={quoteattr(word_class)}/>" if word_class else ""
    gloss = f'<gloss lang="en"><text>{escape(gloss)}</text></gloss>' if gloss else ""
    return f"<{tag}>{info}{gloss}{''.join(children)}</{tag}>"


def format_lift_relation(ref, value="Free Variant", trait="variant-type"):
    trait = f'<trait name="{trait}" value="{value}"/>'
    return f'<relation type="_component-lexeme" ref="{ref}">{trait}</relation>'


def format_json_lines(records, **options):
    return "".join(json.dumps(record, **options) + "\n" for record in records)


def write_workbook(path, **rows_by_sheet):
    workbook = openpyxl.Workbook()
    for name, rows in rows_by_sheet.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


def write_cldf(directory, module="Dictionary", **rows_by_component):
    """Write a dataset. A header cell is a CLDF term, with `;` if it is a list, or a Name."""
    tables = []
    for component, (header, *rows) in rows_by_component.items():
        columns = [
            {"name": name}
            if name[0].isupper()
            else {"name": f"c{index}", "propertyUrl": CLDF_TERMS + name.rstrip(";")}
            | ({"separator": ";"} if name.endswith(";") else {})
            for index, name in enumerate(header)
        ]
        with open(directory / f"{component}.csv", "w", newline="") as file:
            csv.writer(file).writerows([[column["name"] for column in columns], *rows])
        table = {"url": f"{component}.csv", "dc:conformsTo": CLDF_TERMS + component}
        tables.append(table | {"tableSchema": {"columns": columns}})
    metadata = {"@context": "http://www.w3.org/ns/csvw", "dc:conformsTo": CLDF_TERMS + module}
    (directory / "x-metadata.json").write_text(json.dumps(metadata | {"tables": tables}))
    return directory
