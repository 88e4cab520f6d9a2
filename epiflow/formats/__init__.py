"""Reading and writing YAML, tables, dates, numbers, netCDF and HTML."""
