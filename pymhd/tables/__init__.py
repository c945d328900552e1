"""Field tables: from a CSV file to a smooth field. A `Problem` reads them, so they lie below it."""
