"""The single writer: it stamps commands, commits them in groups, and only then answers and publishes."""
