"""What a customer sees, with no sign-in."""
