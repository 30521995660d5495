"""From a table's cells to numbers and times. Of `files` it may import `options` and `problems`."""
