"""The exceptions and the warning that rbridge raises. Each names the cause and the remedy."""


class RBridgeError(Exception):
    """Base of every error that rbridge raises."""


class InputError(RBridgeError, ValueError):
    """The data, a formula or an option cannot be used as given."""


class UnsupportedError(InputError):
    """The chosen engine cannot fit this model."""


class EngineError(RBridgeError):
    """An engine is not installed or does not start."""


class FitError(RBridgeError):
    """The model was understood but could not be fitted."""


class RBridgeWarning(UserWarning):
    """Something about a result that its user should know."""


# Tracebacks and pickles then give the public names.
for _kind in (RBridgeError, InputError, UnsupportedError, EngineError, FitError, RBridgeWarning):
    _kind.__module__ = "rbridge"
