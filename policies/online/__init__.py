"""Online dispatch: inserting requests, as they are made, into the routes of moving cars."""
