"""The model of Ahmed et al. (2021), and all that only it has."""
