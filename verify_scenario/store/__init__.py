"""The campaign database, and the record that is read back from it."""
