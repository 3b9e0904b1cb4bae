"""Questions about many scenarios, answered block by block in flat memory."""
