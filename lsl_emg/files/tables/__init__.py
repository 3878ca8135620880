"""What every reader but that of XDF makes: columns of numbers, and the signals in them."""
