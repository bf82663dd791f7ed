"""Signing in and out, and each user's own settings."""
