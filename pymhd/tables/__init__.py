"""Field tables: from a text file to a field. A `Problem` reads them, so they lie below it."""
