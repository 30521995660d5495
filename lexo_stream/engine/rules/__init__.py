"""From posteriors to events. It may import the rest of `engine`, but for `stepping` and what runs that.

Starts up to the *anchor* are explained already. A change is confirmed once the point `lag` steps back most
probably lies in a regime that starts after the anchor (`confirming`). One of two rules then says whether it
is reported: `by_beliefs` for a conjugate model, and `by_judge` for a model that brings a judge.
"""
