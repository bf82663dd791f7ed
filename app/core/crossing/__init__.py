"""Consents, tickets and the exchanges' crossing protocols."""
