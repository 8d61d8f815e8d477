"""The ways in which a job ends without a result."""


class Failure(Exception):
    """The job cannot be done. The message is plain text for the user."""


class SetupFailure(Failure):
    """The interpreter is missing, too old, or lacks packages."""


class Cancelled(Exception):
    """The user stopped the job."""
