"""The loop that reads, detects and commits, its processes and its telemetry.

It may import any package but `cli`.
"""
