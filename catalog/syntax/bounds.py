"""The most that a file may hold. Oxigraph recurses over what is nested, and ends in a signal when its stack is full."""

LONGEST_LITERAL = 128 << 20
DEEPEST_TRIPLE_TERM = 64
DEEPEST_JSON = 256
# Terms of a context that are defined by another term, and that define a third.
MOST_CHAINED_TERMS = 256
DEEPEST_XML = 10_000
# Expat reads a tag or a comment again from its start with each block, and recurses over entities within entities.
LONGEST_XML_TAG = 32 << 20
MOST_NESTED_ENTITIES = 1000

TOO_LONG = f"a literal is longer than {LONGEST_LITERAL >> 20} MiB"
TOO_DEEP = f"triple terms are nested more than {DEEPEST_TRIPLE_TERM} deep"
