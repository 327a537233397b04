"""How a command gives up."""

EXIT_FAILED = 1
EXIT_INVALID = 2


class CommandError(Exception):
    """The message gives the cause and the remedy."""

    def __init__(self, message: str, status: int = EXIT_FAILED) -> None:
        super().__init__(message)
        self.status = status
