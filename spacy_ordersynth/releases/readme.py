"""Generation, validation and updating of a release's README and license text."""

import re
from collections.abc import Iterator, Mapping

from ..core.errors import InputError, format_suggestions, quote_text
from .markdown import TODO_MARKER, escape_markdown
from .provenance import COLUMNS, METHODS, NOT_AVAILABLE

GENRES = (
    "academic", "bible", "blog", "email", "fiction", "government", "grammar-examples",
    "learner-essays", "legal", "medical", "news", "nonfiction", "poetry", "reviews", "social",
    "spoken", "web", "wiki",
)  # fmt: skip
SUMMARY_SECTION = "Summary"

# The validator of repositories looks for this line.
_METADATA_HEADER = "=== Machine-readable metadata (DO NOT REMOVE!) ".ljust(79, "=")
_DEFAULT_METADATA = {
    "Data available since": TODO_MARKER,
    "License": TODO_MARKER,
    "Includes text": "yes",
    "Parallel": "no",
    "Genre": TODO_MARKER,
    "Lemmas": TODO_MARKER,
    "UPOS": TODO_MARKER,
    "XPOS": TODO_MARKER,
    "Features": TODO_MARKER,
    "Relations": TODO_MARKER,
    "Contributors": TODO_MARKER,
    "Contributing": "elsewhere",
    "Contact": TODO_MARKER,
}
_SECTION_HINTS = {
    SUMMARY_SECTION: "say in one or two sentences what the treebank is.",
    "Introduction": "describe the language, the texts, and how they were annotated.",
    "Acknowledgments": "thank the speakers, the annotators and the funders.",
    "Changelog": "give the date and the version of UD of the first release.",
}
# Matches the heading `# Summary` (group 1) and its text (group 2), up to a heading or the metadata.
_SUMMARY_PATTERN = re.compile(r"(?ms)(^# Summary[ \t]*\n)(.*?)(?=^#|^===|\Z)")
_MIN_SUMMARY_LENGTH, _MAX_SUMMARY_LENGTH = 40, 500
_CREATIVE_COMMONS = re.compile(r"CC (BY(?:-NC)?(?:-SA)?) (\d\.\d)")
_LICENSES = (
    *(
        f"CC {terms} {version}"
        for terms in ("BY", "BY-SA", "BY-NC", "BY-NC-SA")
        for version in ("4.0", "3.0", "2.5", "2.0")
    ),
    "CC0 1.0", "C-UDA 1.0", "GNU GPL 2.0", "GNU GPL 3.0", "LGPL-LR", "PD",
)  # fmt: skip
_EMAIL_ADDRESS = re.compile(r"[^\s@<>]+@[\w-]+(?:\.[\w-]+)+")


def _normalize_license(value: str) -> str:
    """Return UD's spelling of a license, such as `CC BY-SA 4.0` for `cc-by-sa-4.0`."""

    def get_key(name: str) -> str:
        return re.sub(r"[^A-Z0-9]", "", name.upper()).removeprefix("GNU")

    for name in _LICENSES:
        if get_key(name) == get_key(value):
            return name
    raise InputError(
        f"license must be one that UD knows, such as CC BY-SA 4.0, but is {quote_text(value)}."
        + format_suggestions(value, _LICENSES)
    )


def _normalize_contact(value: str) -> str:
    addresses = [part for part in re.split(r"[\s,;]+", value) if part]
    if not addresses or not all(map(_EMAIL_ADDRESS.fullmatch, addresses)):
        raise InputError(
            f"contact must be one or more e-mail addresses, but is {quote_text(value)}"
        )
    return ", ".join(addresses)


def _normalize_contributors(value: str) -> str:
    if re.search(r"[<>@]", value):
        raise InputError(
            "contributors must be names, as in 'Lopez, Ana; Okafor, Ben', but is "
            f"{quote_text(value)}"
        )
    return value


def _normalize_genre(value: str) -> str:
    genres = value.lower().replace(",", " ").split()
    for genre in genres:
        if genre not in GENRES:
            hint = format_suggestions(genre, GENRES) or f" The genres are: {', '.join(GENRES)}."
            raise InputError(f"{quote_text(genre)} is not a UD genre.{hint}")
    return " ".join(genres)


def _validate_summary(value: str) -> str:
    if not _MIN_SUMMARY_LENGTH <= len(value) <= _MAX_SUMMARY_LENGTH:
        raise InputError(
            f"summary must have {_MIN_SUMMARY_LENGTH} to {_MAX_SUMMARY_LENGTH} characters, but has "
            f"{len(value)}"
        )
    return value


_NORMALIZERS = {
    "License": _normalize_license,
    "Contributors": _normalize_contributors,
    "Contact": _normalize_contact,
    "Genre": _normalize_genre,
    SUMMARY_SECTION: _validate_summary,
}
DETAIL_FIELDS = tuple(_NORMALIZERS)


def normalize_details(values: Mapping[str, str | None]) -> dict[str, str]:
    """Return the non-empty `values` in UD's spelling. Raise an `InputError` for an invalid one."""
    lines = {field: " ".join(str(value or "").split()) for field, value in values.items()}
    if summary := lines.get(SUMMARY_SECTION):
        # A leading `#` or `=` would be parsed as the end of the section.
        escape = "\\" if summary.startswith(("#", "=")) else ""
        lines[SUMMARY_SECTION] = escape + escape_markdown(summary)
    return {field: _NORMALIZERS[field](line) for field, line in lines.items() if line}


def find_invalid_values(readme: str) -> Iterator[str]:
    """Yield a message for each value in `readme` that UD would reject."""
    for field, normalize in _NORMALIZERS.items():
        value = get_readme_value(readme, field)
        try:
            if value and (expected := normalize(value)) != value and field != "Contact":
                yield f"{field} must be spelled {expected}."
        except InputError as error:
            yield error.cause.rstrip(".") + "."
    for field in COLUMNS:
        if get_readme_value(readme, field) not in ("", NOT_AVAILABLE, *METHODS):
            yield f"{field} must be one of: {', '.join(METHODS)}, {NOT_AVAILABLE}."
    version = get_readme_value(readme, "Data available since")
    if version and not re.fullmatch(r"UD v\d+\.\d+", version):
        yield "Data available since must be a version, such as UD v2.18."


def create_readme_template() -> str:
    sections = "".join(
        f"# {title}\n\n{TODO_MARKER}: {hint}\n\n" for title, hint in _SECTION_HINTS.items()
    )
    return sections + _format_default_metadata()


def _format_default_metadata() -> str:
    fields = "".join(f"{name}: {value}\n" for name, value in _DEFAULT_METADATA.items())
    return f"<pre>\n{_METADATA_HEADER}\n{fields}{'=' * len(_METADATA_HEADER)}\n</pre>\n"


def _split_readme(readme: str) -> tuple[str, str]:
    """Return the prose and the metadata of `readme`. Missing metadata gets the default values."""
    start = readme.rfind("Machine-readable metadata")
    return (
        (readme + "\n", _format_default_metadata())
        if start < 0
        else (readme[:start], readme[start:])
    )


def get_readme_value(readme: str, name: str) -> str:
    """Return the summary or the metadata field `name`, or an empty string if it is unfilled."""
    prose, metadata = _split_readme(readme)
    match = (
        _SUMMARY_PATTERN.search(prose)
        if name == SUMMARY_SECTION
        else re.search(rf"(?m)^({name}:)(.*)", metadata)
    )
    value = " ".join(match[2].split()) if match else ""
    return "" if value.startswith(TODO_MARKER) else value


def set_readme_values(readme: str, values: Mapping[str, str]) -> str:
    """Return `readme` with `values` set in its summary and metadata, and otherwise unchanged."""
    prose, metadata = _split_readme(readme)
    for name, value in values.items():
        if name == SUMMARY_SECTION:
            match = _SUMMARY_PATTERN.search(prose)
            start, end = match.span() if match else (0, 0)
            prose = f"{prose[:start]}# {SUMMARY_SECTION}\n\n{value}\n\n{prose[end:]}"
        elif match := re.search(rf"(?m)^{name}:.*\n|^=====|\Z", metadata):
            # Replace the field's line. If it has none, insert one before the closing `=====` line.
            end = match.end() if match[0].startswith(name) else match.start()
            metadata = f"{metadata[: match.start()]}{name}: {value}\n{metadata[end:]}"
    return prose + metadata


def find_unfilled_fields(readme: str) -> list[str]:
    """Return the names of the sections and fields that the user must still fill in."""
    todo_sections = re.findall(rf"(?m)^# (.*)\n\s*{TODO_MARKER}", readme)
    missing = [
        name for name in (SUMMARY_SECTION, *_DEFAULT_METADATA) if not get_readme_value(readme, name)
    ]
    return list(dict.fromkeys([*todo_sections, *missing]))


def format_licence_text(licence: str) -> str:
    """Return the content of `LICENSE.txt`, which is a placeholder unless `licence` is CC BY-*."""
    if match := _CREATIVE_COMMONS.fullmatch(licence):
        url = f"https://creativecommons.org/licenses/{match[1].lower()}/{match[2]}/legalcode"
        return f"This treebank is under the licence {licence}, whose full text is at\n{url}\n"
    return f"{TODO_MARKER}: put the text of the licence {licence}".rstrip() + " here.\n"
