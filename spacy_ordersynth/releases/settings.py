"""Defines the settings of the table `[release]` in a project's configuration."""

from dataclasses import dataclass

from ..core.settings import Settings, define_setting


@dataclass(frozen=True, kw_only=True)
class ReleaseSettings(Settings):
    """What a release of a project is called, what its README says, and what it may hold."""

    name: str | None = define_setting(None, "The language and the treebank, as in Cofan-Stories.")
    license: str | None = define_setting(None, "The treebank's license.")
    contributors: str | None = define_setting(None, "The contributors, separated by semicolons.")
    contact: str | None = define_setting(None, "The contact's e-mail address.")
    genre: str | None = define_setting(None, "UD's genres, separated by spaces.")
    summary: str | None = define_setting(None, "A summary of the treebank.")
    annotation: tuple[str, ...] = define_setting((), "How supplied trees were annotated.")
    keep: tuple[str, ...] = define_setting((), "Comment and MISC keys to release too.")
    media_url: str | None = define_setting(None, "The web directory that has the recordings.")
    exclude: tuple[str, ...] = define_setting((), "Patterns of the texts to withhold.")
