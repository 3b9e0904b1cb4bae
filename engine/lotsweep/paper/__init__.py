"""The paper as printed, beside the exact model. Nothing here feeds the engine."""
