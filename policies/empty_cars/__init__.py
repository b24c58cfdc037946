"""Groups of riders for empty cars: their costs and best orders, which several policies share."""
