"""For devices.link, until it imports `monitord.threads`."""

from monitord.threads import detached

__all__ = ["detached"]
