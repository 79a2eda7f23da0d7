"""One battery of checks for any component, built in or a user's own."""
