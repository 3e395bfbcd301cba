"""An update goes in, and its reply comes out once the data that it touched has been compared under a fence."""
