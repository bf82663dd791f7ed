"""Reads the calls, chats and mail that a firm already keeps: one reader a source."""
