"""A folder of files as they come: what each one is, and importing them in the right order."""
