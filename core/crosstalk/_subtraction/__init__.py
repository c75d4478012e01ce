"""Coupling filters, and their subtraction from a target."""
