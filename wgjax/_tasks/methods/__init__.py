"""The table of methods, and the one pipeline that runs it for an analysis and for a study."""
