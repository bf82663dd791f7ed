"""Reconstructions, the audit trail, evidence packs and CSV exports."""
