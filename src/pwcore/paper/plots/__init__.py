"""Figures. Nothing that computes a result imports these modules."""
