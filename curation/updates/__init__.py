"""An update's text, or a fenced part of the data, goes in. The record and the statements come out true again.

`outline` says what an update may touch, and `effects` what a trusted one vouches for. `stewards` looks after the
statements that people made, and `settling` puts these together.
"""
