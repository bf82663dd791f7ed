"""What a supervisor does to the market: halts, stops, limits and corrections."""
