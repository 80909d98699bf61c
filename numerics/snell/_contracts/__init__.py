"""What is priced: dividends, features, the batch, and terms as text. It imports no engine."""
