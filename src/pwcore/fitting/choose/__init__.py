"""What the data support: the price of a parameter, terms, segment lengths, and the comparison."""
