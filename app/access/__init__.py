"""Who may come in, and who may do and see what."""
