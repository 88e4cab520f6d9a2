"""`epiflow upgrade`: bringing a project's folder up to date, without losing an edit."""
