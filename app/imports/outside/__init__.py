"""Reads crosses done on another venue, from files of any length."""
