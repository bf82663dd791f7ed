"""The schema. A change here needs a migration.

A column that finds a customer (`owner`, `buyer`, `seller`, a participant's `name`) holds the key of the name.
"""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Index, Integer, LargeBinary, MetaData, Table, Text, text

metadata = MetaData()

# Byte order on both databases, so that paging and prefix searches agree.
_Text = Text().with_variant(Text(collation="C"), "postgresql")


# On SQLite a key of this exact type is the row's own id, and needs no index beside it.
_Integer = BigInteger().with_variant(Integer(), "sqlite")


def _str(name: str, *, key: bool = False, null: bool = False) -> Column[str]:
    return Column(name, _Text, primary_key=key, nullable=null)


def _int(name: str, *, key: bool = False, null: bool = False) -> Column[int]:
    return Column(name, _Integer, primary_key=key, nullable=null, autoincrement=False)


journal = Table(
    "journal", metadata, _int("seq", key=True), _int("at"), _str("body"), _str("hash"), Index("journal_at", "at")
)

READ_TABLES: list[Table] = []


def _links(name: str, *columns: Any, narrow: bool = True) -> Table:
    """A table that the journal determines. `entry` is the entry that last wrote the row."""
    READ_TABLES.append(Table(name, metadata, _int("entry"), *columns, sqlite_with_rowid=not narrow))
    return READ_TABLES[-1]


def _records(name: str, *columns: Any) -> Table:
    """A read table whose `body` is the record itself; its other columns exist to find it."""
    return _links(name, _str("body"), *columns, narrow=False)


def _sparse(name: str, *columns: str) -> Index:
    """Only of the rows in which its last column is set, so the others cost nothing to write."""
    where = text(f"{columns[-1]} IS NOT NULL")
    return Index(name, *columns, sqlite_where=where, postgresql_where=where)


receipts = _links("receipts", _str("name", key=True))
schedules = _records("schedules", _str("name", key=True))
imports = _records("imports", _str("batch", key=True))
import_runs = _records(
    "import_runs",
    _str("id", key=True),
    _str("status"),
    _str("sha256"),
    _int("started_at"),
    Index("import_runs_status", "status"),
)
instruments = _records(
    "instruments",
    _str("symbol", key=True),
    _int("edition", key=True),
    _str("rulebook"),
    _str("group"),
    _str("status"),
    _str("month"),
    _int("stops_at"),
    _str("batch", null=True),
    _str("security_id", null=True),
    Index("instruments_status", "status", "symbol"),
    Index("instruments_security", "security_id"),
)
accounts = _records(
    "accounts",
    _str("id", key=True),
    _str("owner"),
    _str("kind"),
    _str("batch", null=True),
    Index("accounts_owner", "owner"),
)
customers = _records("customers", _str("id", key=True))
# Each state that an account, customer, user, schedule or setting has had, so that the past is read as it then stood.
versions = _records(
    "versions",
    _str("kind", key=True),
    _str("name", key=True),
    _int("seq", key=True),
    _str("owner", null=True),
    _str("batch", null=True),
    Index("versions_owner", "owner"),
)
orders = _records(
    "orders",
    _str("user", key=True),
    _str("id", key=True),
    _str("symbol"),
    _str("owner"),
    Column("working", Boolean, nullable=False),
    _int("placed_at"),
    _int("notice_at", null=True),
    _sparse("orders_noticed", "user", "notice_at"),
    Index("orders_placed", "placed_at"),
    Index("orders_user", "user", "placed_at"),
    Index("orders_working", "user", "placed_at", sqlite_where=text("working = 1"), postgresql_where=text("working")),
)
# An order as it stood at each amendment that counted as a new order.
reentries = _records(
    "reentries",
    _str("user", key=True),
    _str("id", key=True),
    _int("seq", key=True),
    _str("owner"),
    _int("at"),
    Index("reentries_at", "at"),
)
trades = _records(
    "trades",
    _int("id", key=True),
    _str("symbol"),
    _int("at"),
    _str("pair"),
    Index("trades_symbol", "symbol", "id"),
    Index("trades_pair", "pair", "at"),
)
fills = _links(
    "fills",
    _str("user", key=True),
    _int("trade", key=True),
    _str("side", key=True),
    _str("order"),
    # As corrections have left it. A cancelled fill has no lots.
    _int("at"),
    _str("account"),
    _str("symbol"),
    _int("quantity"),
    Index("fills_order", "user", "order"),
    Index("fills_at", "at"),
)
corrections = _records(
    "corrections",
    _int("trade", key=True),
    _int("seq", key=True),
    _int("at"),
    _str("kind"),
    Index("corrections_at", "at"),
)
halts = _records("halts", _str("scope", key=True), _str("name", key=True))
halt_changes = _records("halt_changes", _int("seq", key=True), _int("place", key=True), _int("at"))
stops = _records("stops", _str("scope", key=True), _str("name", key=True))
rfqs = _records("rfqs", _int("id", key=True), _int("at"), _str("symbol"), Index("rfqs_at", "at"))
notices = _records("notices", _int("id", key=True), _int("at"), Index("notices_at", "at"))
tickets = _records(
    "tickets",
    _str("user", key=True),
    _str("id", key=True),
    _str("symbol"),
    _str("status"),
    _str("buyer"),
    _str("seller"),
    _int("opened_at"),
    _str("talk", null=True),
    _int("number"),
    _str("words"),
    Index("tickets_number", "user", "number"),
    Index("tickets_opened", "opened_at"),
    Index("tickets_user", "user", "opened_at"),
    Index("tickets_status", "status", "user"),
    Index("tickets_buyer", "buyer", "opened_at"),
    Index("tickets_seller", "seller", "opened_at"),
    Index("tickets_entry", "entry"),
    Index("tickets_active", "user", "entry"),
)
steps = _links(
    "steps",
    _str("user", key=True),
    _str("ticket", key=True),
    _int("seq", key=True),
    _int("at"),
    _str("what"),
    Index("steps_recent", "user", "what", "at"),
)
# Refused openings. No ticket came of them, so they are found by the accounts that they named.
attempts = _links(
    "attempts",
    _int("seq", key=True),
    _int("at"),
    _str("buyer_account"),
    _str("seller_account"),
    Index("attempts_accounts", "buyer_account", "at"),
)
objections = _records(
    "objections",
    _int("seq", key=True),
    _int("place", key=True),
    _str("user"),
    _int("at"),
    Index("objections_user", "user", "at"),
)
withdrawals = _records("withdrawals", _str("owner", key=True), _int("seq", key=True))
consents = _records(
    "consents",
    _str("id", key=True),
    _str("owner"),
    _str("recorded_by"),
    _str("method"),
    _int("given_at"),
    _int("recorded_at"),
    _int("ends_at"),
    _str("withdrawn", null=True),  # its status, unless that is in force or expired
    _str("ticket_user", null=True),
    _str("fingerprint"),
    _str("words"),
    _str("batch", null=True),
    Index("consents_recorded", "recorded_at", "id"),
    Index("consents_owner", "owner", "recorded_at", "id"),
    Index("consents_recorder", "recorded_by", "recorded_at", "id"),
    Index("consents_fingerprint", "fingerprint"),
    Index("consents_withdrawn", "withdrawn"),
)
consent_words = _links("consent_words", _str("word", key=True), _str("consent", key=True))
reliances = _links("reliances", _str("consent", key=True), _str("user", key=True), _str("ticket", key=True))
talks = _records(
    "communications",
    _str("user", key=True),
    _str("id", key=True),
    _str("kind"),
    _int("started_at"),
    _str("words"),
    _int("lasted_until"),
    Index("communications_lasted", "lasted_until"),
    Index("communications_started", "started_at"),
    Index("communications_user", "user", "started_at"),
    Index("communications_id", "id"),
)
transcripts = _records("transcripts", _str("user", key=True), _str("talk", key=True))
contacts = _records("contacts", _str("key", key=True))
participants = _links("participants", _str("name", key=True), _str("user", key=True), _str("talk", key=True))
attachments = _records("attachments", _str("id", key=True), _str("subject"), Index("attachments_subject", "subject"))
accesses = _records("accesses", _str("subject", key=True), _int("seq", key=True))
alerts = _records(
    "alerts",
    _str("id", key=True),
    _str("status"),
    _int("at"),
    _str("ticket_user", null=True),
    _str("ticket", null=True),
    *(_str(name) for name in ("kind", "severity", "user")),
    *(_str(name, null=True) for name in ("assignee", "about")),
    Index("alerts_status", "status", "at"),
    Index("alerts_ticket", "ticket_user", "ticket"),
    Index("alerts_about", "about"),
)
alerted_crosses = _records(
    "alerted_crosses",
    _str("alert", key=True),
    _str("key", key=True),
    _int("at"),
    _int("findings"),  # how many
    Index("alerted_crosses_key", "key"),
)
outside_crosses = _records(
    "outside_crosses",
    _str("id", key=True),
    *(_str(name) for name in ("kind", "cross_id", "instrument", "buyer_account", "seller_account", "words")),
    _int("at"),
    Index("outside_crosses_at", "kind", "at", "id"),
    Index("outside_crosses_named", "cross_id", "at"),
    Index("outside_crosses_instrument", "instrument", "at"),
)
outside_rfqs = _records("outside_rfqs", _str("instrument", key=True), _int("at", key=True))
outside_files = _records("outside_files", _str("id", key=True), _int("at"))
outside_accounts = _records(
    "outside_accounts",
    _str("key", key=True),
    _str("id"),
    _str("owner"),
    _str("status"),
    Index("outside_accounts_owner", "owner"),
)
outside_instruments = _records(
    "outside_instruments",
    _str("key", key=True),
    _str("month", key=True),
    _str("security_id", null=True),
    _str("status"),
    Index("outside_instruments_security", "security_id"),
)
signoffs = _records("signoffs", _str("period", key=True), _int("at", key=True), _int("since"), _int("until"))
links = _records(
    "consent_links",
    _str("id", key=True),
    _str("digest"),
    _str("owner"),
    _int("made_at"),
    Index("consent_links_digest", "digest"),
    Index("consent_links_owner", "owner"),
)
users = _records("users", _str("name", key=True))
tokens = _records("tokens", _str("id", key=True), _str("digest"), Index("tokens_digest", "digest"))
sign_ins = _records("sign_ins", _str("user", key=True), _str("subject", null=True))
settings = _records("settings", _str("name", key=True))
signed_crosses = _records("signed_crosses", _str("period", key=True), _int("at", key=True))

# Surveillance works these out from the records. They are outside the chain, and can always be made again.
verdicts = Table(
    "verdicts",
    metadata,
    _str("key", key=True),
    _str("source"),
    _str("name"),
    _str("broker"),
    _int("at"),
    _str("verdict"),
    _str("counted_as"),
    _str("protocol", null=True),
    _int("position", null=True),
    _int("mark"),
    _str("digest"),
    _str("body"),
    # The review's figures come from this index alone.
    Index("verdicts_at", "at", "source", "counted_as", "broker", "protocol", "position", "mark", "key"),
    Index("verdicts_counted", "counted_as", "at"),
)
verdict_customers = Table(
    "verdict_customers",
    metadata,
    _str("key", key=True),
    _str("customer", key=True),
    Index("verdict_customers_customer", "customer"),
    sqlite_with_rowid=False,
)
verdict_dependencies = Table(
    "verdict_dependencies",
    metadata,
    _str("key", key=True),
    _int("place", key=True),
    _str("subject"),
    _int("since"),
    _int("until"),
    Index("verdict_dependencies_subject", "subject", "until"),
    sqlite_with_rowid=False,
)
judging_queue = Table(
    "judging_queue",
    metadata,
    _str("key", key=True),
    _int("at"),
    _int("crowd"),
    _int("since"),
    Index("judging_queue_order", "crowd", "at"),
)
DERIVED_TABLES = (verdicts, verdict_customers, verdict_dependencies, judging_queue)

# These are not derived from the journal: secrets, conveniences, FIX sessions, and file contents known by their hash.
passwords = Table("passwords", metadata, _str("user", key=True), _str("hash"))
sessions = Table(
    "sessions",
    metadata,
    _str("digest", key=True),
    _str("user"),
    _str("csrf"),
    _int("expires_at"),
    _str("place", null=True),
)
second_factors = Table("second_factors", metadata, _str("user", key=True), _str("body"))
unjournalled = Table("scraps", metadata, _str("name", key=True), _str("body"))
fix_sessions = Table(
    "fix_sessions",
    metadata,
    _str("user", key=True),
    _str("role"),
    *(_int(name) for name in ("next_in", "next_out", "connected", "away_from", "pruned_to", "lost")),
)
# The messages of one commit, for all sessions, compressed together. `position` counts the bytes stored before them.
fix_batches = Table(
    "fix_batches",
    metadata,
    _int("position", key=True),
    _int("stored_at"),
    _int("size"),
    Column("body", LargeBinary, nullable=False),
)
# Which of a session's messages a batch holds.
fix_ranges = Table(
    "fix_ranges",
    metadata,
    _str("user", key=True),
    _int("last", key=True),
    _int("count"),
    _int("batch"),
    sqlite_with_rowid=False,
)
fix_log = Table(
    "fix_log",
    metadata,
    _str("user", key=True),
    _int("position", key=True),
    _int("stored_at"),
    _int("size"),
    Column("body", LargeBinary, nullable=False),
)
fix_names = Table(
    "fix_names",
    metadata,
    _str("user", key=True),
    Column("name", LargeBinary, primary_key=True),
    _str("order"),
    _int("given_at"),
    _int("until"),
    Index("fix_names_order", "user", "order"),
    sqlite_with_rowid=False,
)
# Every imported conversation, without its text, and everybody who took part in one.
archive_conversations = Table(
    "archive_conversations",
    metadata,
    _str("key", key=True),
    _str("speakers"),  # their keys
    _str("room", null=True),
    _int("ended_at"),
    _str("body"),
    Index(
        "archive_conversations_room",
        "room",
        "ended_at",
        sqlite_where=text("room IS NOT NULL"),
        postgresql_where=text("room IS NOT NULL"),
    ),
)
archive_speakers = Table(
    "archive_speakers",
    metadata,
    _str("key", key=True),
    _str("contact"),
    _str("matched_as"),  # empty if unmatched
    _int("conversations"),
    _str("body"),
)
blobs = Table(
    "blobs", metadata, _str("sha256", key=True), _int("part", key=True), Column("data", LargeBinary, nullable=False)
)
