"""What a run leaves behind: its tables, their summary, and the folder that holds them."""
