"""Project inline XML or HTML tags, so that each comes out once and the translation stays well-formed.

`reader` takes the segments out of any parallel text, and writes them back. `segments` makes a pair of each:
`tags` parses its source into a tree, and `placement` finds each tag's place in the translation. `target`
knows where the translation's own tags and entities allow a new tag. `unit_links` shares a unit's ready links
among its segments, and `gaps` carries over the tags that stand between those.
"""
