"""Sequence numbers, connections and the message store."""
