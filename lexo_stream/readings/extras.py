"""Libraries that are installed only with an extra."""

import importlib


class MissingExtra(ImportError):
    """The message says what to install."""


def require(extra: str, *modules: str) -> None:
    for module in modules:
        try:
            importlib.import_module(module)
        except ImportError:
            raise MissingExtra(
                f"the {extra} format needs an extra: pip install 'lexo-stream[{extra}]'"
            ) from None
