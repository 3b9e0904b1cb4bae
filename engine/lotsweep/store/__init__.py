"""Results in zarr: write a block, read it, check it. docs/store-format.md gives the layout."""
