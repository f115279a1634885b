"""Reading each format of table to a `Sheet`. `detect.read_sheet` chooses among them."""
