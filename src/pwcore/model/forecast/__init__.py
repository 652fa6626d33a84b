"""A free run beside a record: its start, and its band."""
