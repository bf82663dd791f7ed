"""Dates, prices, names and spreadsheet cells as people write them."""
