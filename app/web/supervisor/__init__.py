"""The supervisor's page, and what can be done from it."""
