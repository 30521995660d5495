"""Why stored state was refused."""


class CorruptState(ValueError):
    """The bytes are cut short, altered, not ours, or from a newer release."""


class IncompatibleState(ValueError):
    """The state is whole, but was built under settings that cannot change."""
