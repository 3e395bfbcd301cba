"""Writing algebra as SPARQL text, and the guards that judge a text which may not parse."""
