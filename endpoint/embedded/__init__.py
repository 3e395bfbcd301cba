"""The endpoint behind `--data`: Oxigraph, in processes of its own.

Oxigraph cannot be interrupted, and some queries abort it. Out of process, a query can be killed when its client leaves,
a crash costs one answer, and all workers share one copy of the data.
"""
