"""Scenario files, run through the real engine on simulated time."""
