"""Results in zarr: write a block, read it, check it. docs/stores.md gives the layout."""
