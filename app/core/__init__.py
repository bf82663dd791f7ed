"""The rules, as pure code: no clock, randomness, I/O, web or database."""
