"""Orders, crosses, reports and market data."""
