"""A model's tables in the forms that other tools, and people, read."""
