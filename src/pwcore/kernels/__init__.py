"""Compiled inner loops. Each module names the plain reference that tests hold it to."""
