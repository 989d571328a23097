"""When each row of a table is: which columns are clocks, how dates are spelt, and which rows were lost."""
