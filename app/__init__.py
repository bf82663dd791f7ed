"""Crossdesk. These modules are internal; docs/architecture.md says how they fit together."""
