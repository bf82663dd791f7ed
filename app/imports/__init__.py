"""Imports consents, accounts and instruments from CSV files and workbooks as people really save them."""
