"""Imports consents, accounts and instruments from CSV and xlsx files as people really save them."""
