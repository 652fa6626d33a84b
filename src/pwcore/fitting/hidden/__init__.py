"""States that no sensor reads: how many there are, in what form, and a first guess of them."""
