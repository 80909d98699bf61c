"""The interval behind `snell.bounds`: fit a boundary, integrate its premium, take two suprema."""
