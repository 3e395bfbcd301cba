"""The immutable data that everything else passes around: terms, the algebra, rows and errors."""
