"""What the paper's model adds to the report: the order in a buyer's words, and a catalogue."""
