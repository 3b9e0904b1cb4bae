"""Tables as people save them: a row for each item, a column for each input."""
