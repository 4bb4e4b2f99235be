"""Failures that are explained to a person in one message, without a traceback."""


class InputError(Exception):
    """A file, setting or argument is wrong. The message names the place and the cause."""


class Refusal(Exception):
    """A well-formed request that must not be carried out now. The message gives the reason."""


class DeviceError(Exception):
    """A source or valve failed. The daemon alarms and reconnects."""
