"""Pushes over websockets."""
