"""The numerical methods behind `snell.price`."""
