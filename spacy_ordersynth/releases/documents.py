"""Generation of the README, license and pages of a release, preserving manual edits."""

import logging
from collections.abc import Mapping

from . import readme
from .directory import EXTRAS_DIRECTORY, README, ReleaseDirectory
from .markdown import TODO_MARKER
from .speakers import NameReplacer

log = logging.getLogger("ordersynth")

LICENSE = "LICENSE.txt"
REGISTRATION_PAGE_PATH = f"{EXTRAS_DIRECTORY}/to-register.md"
LANGUAGE_PAGE_PATH = f"{EXTRAS_DIRECTORY}/language-page.md"


class ReleaseDocuments:
    """Collects the new text of each file, the files to back up, and the user's remaining tasks."""

    def __init__(self, directory: ReleaseDirectory) -> None:
        self._directory = directory
        self.texts: dict[str, str] = {}
        self.backups: list[str] = []
        self.to_do: list[str] = []

    def add_readme(self, details: Mapping[str, str], provenance: Mapping[str, str]) -> None:
        """Add the README and the license.

        Args:
            details: The values that the user passed, by field.
            provenance: How each column was annotated, by field. If the user wrote a different value
                in the README, that value is preserved.
        """
        text = self._directory.read_file(README) or readme.create_readme_template()
        previous_values = self._directory.manifest.readme
        values = {}
        for field, value in details.items():
            current, previous = readme.get_readme_value(text, field), previous_values.get(field)
            # Repeating the previous command must not undo a later manual edit of the README.
            if current and value == previous:
                continue
            if current not in ("", value, previous):
                log.warning("In %s, %s was %r, and has been replaced.", README, field, current)
            values[field] = value
        for field, value in provenance.items():
            current = readme.get_readme_value(text, field)
            if current in ("", value, previous_values.get(field)):
                values[field] = value
            elif value != TODO_MARKER:
                self.to_do.append(
                    f"Look at {README}: you wrote `{field}: {current}`, and we find `{value}`."
                )
        text = readme.set_readme_values(text, values)
        self.texts[README] = text
        if unfilled := readme.find_unfilled_fields(text):
            self.to_do.append(f"Fill in {README}: {', '.join(unfilled)}.")
        if not provenance.keys().isdisjoint(unfilled):
            self.to_do.append(
                "Some sentences came with their trees, and are not confirmed. State how they were "
                "annotated, as in --annotation 'manual native'."
            )
        self.to_do += [f"Correct {README}: {error}" for error in readme.find_invalid_values(text)]
        self._add_license(readme.get_readme_value(text, "License"))

    def _add_license(self, license_name: str) -> None:
        if not self._directory.is_modified(LICENSE):
            self.texts[LICENSE] = readme.format_licence_text(license_name)
        if (self.texts.get(LICENSE) or self._directory.read_file(LICENSE)).startswith(TODO_MARKER):
            self.to_do.append(
                f"Put the text of your licence, such as CC BY-SA 4.0, into {LICENSE}."
            )

    def add_page(self, name: str, text: str, names: NameReplacer) -> None:
        """Add a generated page, or put it beside the existing page if a person has changed that.

        If the previous release had real names, and the changed page contains a name that `names`
        replaces, the page is backed up and overwritten instead.
        """
        alternative_name = name.replace(".md", ".new.md")
        is_changed = self._directory.is_modified(name)
        old_text = (
            self._directory.read_file(name) if self._directory.manifest.has_real_names else ""
        )
        if is_changed and names.replace_in_identifier(old_text) != old_text:
            self.backups.append(name)
            is_changed = False
        if is_changed:
            log.info("You changed %s, so the new one is beside it.", name)
        self.texts[alternative_name if is_changed else name] = text
        if self._directory.is_modified(alternative_name):
            self.backups.append(alternative_name)
        self.texts.setdefault(alternative_name, "")  # An empty text removes an outdated file.
