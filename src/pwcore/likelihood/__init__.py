"""The method `ml`: maximum-likelihood identification of a Filippov system."""
