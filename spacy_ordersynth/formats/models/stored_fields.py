"""Names the keys of stored files explicitly, so that renaming an attribute cannot change a file."""

from collections.abc import Mapping
from typing import Any


class StoredFields:
    """Maps the keys of one object in a stored file to the attributes of its class.

    Each keyword argument is a stored key, and its value is the name of the attribute. The keys
    belong to a released format: changing one needs a new format version and a migration.
    """

    def __init__(self, **attribute_by_key: str) -> None:
        self._attribute_by_key = attribute_by_key

    def dump(self, instance: object) -> dict[str, Any]:
        """Return the attributes of `instance` by their stored keys."""
        return {key: getattr(instance, name) for key, name in self._attribute_by_key.items()}

    def load(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values in `stored` by attribute name. Missing keys are left out."""
        return {name: stored[key] for key, name in self._attribute_by_key.items() if key in stored}
