"""The error for a release that would replace data."""

from ..core.errors import InputError


class ForceRequiredError(InputError):
    """A release is refused unless it is forced. `action` says what forcing it would do."""

    def __init__(self, cause: str, path: object, action: str) -> None:
        super().__init__(cause, path)
        self.action = action
