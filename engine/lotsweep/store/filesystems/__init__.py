"""The places that hold a store, as keys and bytes."""
