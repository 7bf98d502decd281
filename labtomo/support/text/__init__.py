"""Numbers, tables and YAML as people and spreadsheets write them."""
