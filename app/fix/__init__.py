"""The FIX 4.4 gateway. docs/architecture.md says how its parts fit."""
