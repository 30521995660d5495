"""The only code that builds on kafka-python's inner workings. `pyproject.toml` bounds its version."""
