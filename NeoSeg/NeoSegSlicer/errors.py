"""The error that stops a task, and that the panel shows."""


class Refusal(Exception):
    """Its text is for the user, and gives the cause and the remedy. ``code`` is the engine's, if the engine refused."""

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code
