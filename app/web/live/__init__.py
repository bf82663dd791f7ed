"""Sockets and topics as such. A page brings its own topics."""
