"""From posteriors to events. It may import the rest of `engine`, but for `stepping` and what runs that.

Starts up to the *anchor* are explained already. A change is confirmed once the point `lag` steps back most
probably lies in a regime that starts after the anchor (`confirming`). For a conjugate model, `by_beliefs`
then says whether it is reported. A model may bring a rule of its own instead: see `kernels.Judge`.
"""
