"""The one error that users are expected to meet."""


class EcgTrustError(ValueError):
    """Bad input. The message is one sentence that names the file or value, and the cause."""
