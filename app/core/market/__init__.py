"""The public market: instruments, hours, books and matching."""
