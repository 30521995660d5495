"""The only code that imports kafka-python: the group, transactions, the admin client and readers.

It may import `settings`.
"""
