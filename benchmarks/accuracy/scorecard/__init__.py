"""What the fitted judge achieves, counted over seeds, with a bound on each figure that CI checks.

A bound is never loosened to let a fit in. What must hold for any weights is in the tests instead.
"""
