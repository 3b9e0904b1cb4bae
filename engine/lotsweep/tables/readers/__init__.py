"""One reader for each file format, from bytes to a `Sheet`. `dispatch.py` lists them."""
