"""The alignment models."""
