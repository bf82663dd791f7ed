"""What Prometheus can read. No label names a user, a command or an instrument."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.command_seconds = Histogram(
            "crossdesk_command_seconds", "From a command's arrival to its commit", buckets=_BUCKETS, registry=registry
        )
        self.timer_lateness = Histogram(
            "crossdesk_timer_lateness_seconds", "From a due time to its commit", buckets=_BUCKETS, registry=registry
        )
        self.queue_depth = Gauge("crossdesk_queue_depth", "Commands waiting for the writer", registry=registry)
        self.sockets = Gauge("crossdesk_sockets", "Open websockets", registry=registry)
        self.ready = Gauge("crossdesk_ready", "1 while commands are accepted", registry=registry)
        self.clock_offset = Gauge(
            "crossdesk_clock_offset_seconds", "The server's time less the system clock's", registry=registry
        )
        self.surveillance_lag_entries = Gauge(
            "crossdesk_surveillance_lag_entries", "Journal entries not yet examined for alerts", registry=registry
        )
        self.surveillance_lag_seconds = Gauge(
            "crossdesk_surveillance_lag_seconds", "The age of the first entry not yet examined", registry=registry
        )
        self.crosses_to_judge = Gauge("crossdesk_crosses_to_judge", "Crosses in the judging queue", registry=registry)
        self.surveillance_failures = Counter(
            "crossdesk_surveillance_failures", "Passes that failed, and were repeated", registry=registry
        )
        self.mail_waiting = Gauge("crossdesk_mail_waiting", "Mails to officers not yet sent", registry=registry)
        self.mail_waiting_seconds = Gauge(
            "crossdesk_mail_waiting_seconds", "The age of the oldest mail not yet sent", registry=registry
        )
        self.mail_failures = Counter("crossdesk_mail_failures", "Tries to send mail that failed", registry=registry)
        self.open_alerts = Gauge("crossdesk_open_alerts", "Alerts that are open", ["severity"], registry=registry)
        self.last_backup = Gauge(
            "crossdesk_last_backup_timestamp_seconds", "When the last good backup began; 0 if none", registry=registry
        )
        self.last_import = Gauge(
            "crossdesk_last_import_timestamp_seconds", "When the last import finished; 0 if none", registry=registry
        )
        self.fix_sessions = Gauge("crossdesk_fix_sessions", "FIX sessions that are logged on", registry=registry)
        self.fix_messages = Counter("crossdesk_fix_messages", "FIX messages", ["direction"], registry=registry)
        self.fix_faults = Counter("crossdesk_fix_faults", "What FIX clients got wrong", ["kind"], registry=registry)
        self.fix_stored_bytes = Gauge(
            "crossdesk_fix_stored_bytes", "FIX messages kept for resending, and in logs", ["store"], registry=registry
        )
        self.failed_commits = Counter("crossdesk_failed_commits", "Commits that failed", registry=registry)
