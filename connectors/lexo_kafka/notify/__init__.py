"""`lexo-kafka notify`: events and notices in, incidents out. It may import any package but `cli`.

`loop` picks the `active_copy`, which gives the tracker what `input_topics` reads. The tracker's `messages`
commit with the `store`'s records, and then wait in the `delivery_queue` for each receiver's own `sender`.
"""
