"""One module per model. docs/models.md has the glossary of symbols."""
