"""Files, streams and frames, opened as tables whose columns have no meaning yet."""
