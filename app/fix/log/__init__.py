"""Each session's recent messages, for people to read."""
