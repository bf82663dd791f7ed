"""The practice market. Every firm and person in it is fictional."""
