"""The parts of the reader of FIX logs."""
