"""Mail to compliance officers: high alerts, and a daily summary."""
