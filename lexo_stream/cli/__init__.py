"""The `lexo-stream` command."""
