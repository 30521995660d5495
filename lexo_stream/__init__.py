"""Lagged Bayesian online changepoint detection."""
