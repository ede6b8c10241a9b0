"""Methods that check the table. They take the curves as continuous, and use no sweep."""
