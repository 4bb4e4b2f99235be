"""Keeps trends, the audit trail and the HL7 outbox in SQLite or PostgreSQL, with a spool for outages."""
