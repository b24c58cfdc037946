"""Moving idle cars toward demand."""
