"""Project inline XML or HTML tags, so that each comes out once and the translation stays well-formed.

1. `reader` takes the segments out of any parallel text, and later writes them back. `gaps` carries over the
   tags that stand between the segments of XLIFF.
2. `segments` makes a pair of each. `tags` and `escaped_html` find its tags, but for those `left_behind`, and
   `tree` nests them.
3. `linking` gets the links, which `unit_links` may share among a unit's segments, and has `house_style` learn
   from the targets that are tagged already.
4. `placement` finds each tag's place, an element's by `cues` and that style, and any other's by `lone_tags`.
   `target` knows where the translation's own tags and entities allow a new tag, and `branches` keeps the
   tags of an ICU message in their branches.
"""
