"""A partition's detectors, the changelog that stores them, and their restore.

It talks to no broker, and may import `inputs` and `settings`.
"""
