"""The one reader of tables: a schema declares the columns, and the reader applies it."""
