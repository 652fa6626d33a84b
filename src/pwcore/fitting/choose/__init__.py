"""Which planes, terms and segment lengths the data support."""
