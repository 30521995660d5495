"""`lexo-kafka notify`: events in, incidents out. It may import any package but `cli`.

`loop` picks the active copy, whose `term` reads `events` into the `tracker`. That gives `messages`, which
commit with the `store`'s records, and then wait in the `outbox` for each of the `receivers`' own `courier`.
"""
