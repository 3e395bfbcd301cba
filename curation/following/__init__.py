"""Following the source of record: paths and URLs go in, and the store's record keeps up with them."""
