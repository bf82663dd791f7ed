"""The compliance desk's pages."""
