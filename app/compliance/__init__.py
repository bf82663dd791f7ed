"""What a compliance officer needs: alerts, reconstruction, exports and evidence."""
