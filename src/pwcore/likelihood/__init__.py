"""The method `ml`: maximum-likelihood identification of a Filippov system. See docs/likelihood.md."""
