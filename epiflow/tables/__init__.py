"""Reading tables as people save them: CSV, TSV or xlsx, with their dates and numbers."""
