"""Communications, attachments, customers and consent links, and the look-ups that read the past."""
