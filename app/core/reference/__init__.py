"""What is listed, and for whom it may be traded."""
