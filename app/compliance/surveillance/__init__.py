"""The process that follows the journal: its detectors, its queue of crosses to judge, and the alerts."""
