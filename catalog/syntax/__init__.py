"""RDF's syntaxes: the bytes of one file go in, and all of its quads come out, or an error."""
