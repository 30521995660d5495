"""What the commands can be told, and from where. Of `client` it may import `known_options` alone."""
