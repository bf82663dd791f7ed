"""One case and one list of checks for every cross, and the stored verdicts."""
