"""The database: the journal, the read tables derived from it, and the queries on them."""
