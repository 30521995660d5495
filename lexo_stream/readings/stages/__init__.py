"""What happens to readings before a detector sees them: counters become rates, and readings fill buckets.

`chain.py` joins the two, and is what the commands use. It may import the modules beside it in `readings/`.
"""
