"""The two ways things go wrong. Each carries one message that is fit to show to a user."""


class PhotoloopError(Exception):
    """Base of the errors that photoloop raises on purpose."""


class BadInput(PhotoloopError, ValueError):
    """What the user gave cannot be used. Nothing was started or changed. Exit status 2."""


class Incomplete(BadInput):
    """A file that is still being written, or whose writer stopped."""


class InUse(Incomplete):
    """A file that cannot be opened now, as on Windows while its writer holds it."""


class Fault(PhotoloopError):
    """Something failed while working. The light is off and the data are kept. Exit status 1."""


class Stopped(Fault):
    """A stop has cut short what was under way. Nothing has failed."""
