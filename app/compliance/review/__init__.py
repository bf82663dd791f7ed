"""Periods, their review, and the signatures on them."""
