"""From a file's bytes to rows of cells. Of `files` it may import `cells`, `options` and `problems`."""
