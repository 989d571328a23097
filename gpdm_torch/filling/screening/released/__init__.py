"""Parts of an earlier screening, for the programs that were written against it. The package uses none of them."""
